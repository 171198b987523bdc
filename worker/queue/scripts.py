"""The Lua that `JobQueue` runs. Each script comes after NAMES."""

NAMES = """
local queue, popped, scheduled, deferred, taken = unpack(KEYS)
local prefix = ARGV[1]
local function enqueue(id)
    if redis.call("EXISTS", prefix .. id) == 1 then redis.call("HSET", prefix .. id, "status", "queued") end
    redis.call("RPUSH", queue, id)
end
"""

POP = """
local id = redis.call("LPOP", queue)
if id then redis.call("RPUSH", popped, id) end
return id
"""

POP_PLAIN = """
local count_max, bytes_left, found = tonumber(ARGV[2]), tonumber(ARGV[3]), {}
while #found < count_max do
    local id = redis.call("LINDEX", queue, 0)
    if not id or string.match(id, "^batch%-%x+$") then break end
    bytes_left = bytes_left - redis.call("HSTRLEN", prefix .. id, "data")
    if bytes_left < 0 then break end
    redis.call("RPUSH", popped, redis.call("LPOP", queue))
    found[#found + 1] = {id, redis.call("HGET", prefix .. id, "data")}
end
return found
"""

PUT_BACK = """
if redis.call("LREM", popped, 1, ARGV[2]) == 1 then redis.call("LPUSH", queue, ARGV[2]) end
"""

WITHDRAW = """
if redis.call("LREM", queue, -1, ARGV[2]) == 1 then redis.call("DEL", prefix .. ARGV[2]) end
"""

# A job gets no expiry, which the next one of its id would inherit. APPLY_TIME removes it instead.
ACKNOWLEDGE = """
local id, seen, status, now = unpack(ARGV, 2)
local job = prefix .. id
redis.call("LREM", popped, 1, id)
local data = redis.call("HGET", job, "data")
if not data or redis.sha1hex(data) ~= seen then return end -- It has been sent again, with another record.
-- Sent twice before it was taken, it stands in the queue twice, and both places now lead to this record.
if redis.call("LPOS", queue, id, "MAXLEN", 2000) then redis.call("LREM", queue, 1, id) end
if status == "" then
    redis.call("DEL", job)
else
    redis.call("HSET", job, "status", status)
    redis.call("PERSIST", job)
    redis.call("ZADD", taken, now, id)
end
for _, dependent in ipairs(redis.call("SMEMBERS", job .. ":dependents")) do
    if redis.call("ZREM", deferred, dependent) == 1 then
        redis.call("SREM", job .. ":dependents", dependent)
        redis.call("DEL", prefix .. dependent .. ":dependencies")
        enqueue(dependent)
    end
end
"""

APPLY_TIME = """
local now, kept, at_once = tonumber(ARGV[2]), tonumber(ARGV[3]), 500
local old = redis.call("ZRANGEBYSCORE", taken, "-inf", now - kept, "LIMIT", 0, at_once)
for _, id in ipairs(old) do
    redis.call("ZREM", taken, id)
    local status = redis.call("HGET", prefix .. id, "status")
    if status == "finished" or status == "failed" then redis.call("DEL", prefix .. id) end
end
local due = redis.call("ZRANGEBYSCORE", scheduled, "-inf", now, "LIMIT", 0, at_once)
for _, id in ipairs(due) do
    redis.call("ZREM", scheduled, id)
    enqueue(id)
end
return #old == at_once or #due == at_once
"""
