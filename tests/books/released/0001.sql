BEGIN TRANSACTION;
CREATE TABLE accounts (
  name TEXT NOT NULL, 
  created_at BIGINT NOT NULL, 
  prepaid BOOLEAN NOT NULL, 
  currency TEXT, 
  balance TEXT NOT NULL, 
  unpaid TEXT NOT NULL, 
  spent TEXT NOT NULL, 
  suspended BOOLEAN NOT NULL, 
  rate_group TEXT, 
  discount TEXT NOT NULL, 
  high_usage_models TEXT NOT NULL, 
  high_usage_chosen_at BIGINT, 
  concurrency_rule BOOLEAN NOT NULL, 
  alert_below TEXT, 
  expires BOOLEAN NOT NULL, 
  funded_at BIGINT, 
  expiry_warned BOOLEAN NOT NULL, 
  expired_at BIGINT, 
  grant_amount TEXT, 
  grant_months INTEGER NOT NULL, 
  grant_anchor BIGINT, 
  grant_count INTEGER NOT NULL, 
  granted_left TEXT NOT NULL, 
  closed_month TEXT, 
  due_at BIGINT, 
  PRIMARY KEY (name)
);
INSERT INTO "accounts" VALUES('acme',1769860800000000,1,'USD','7.000000000000','0','3.000000000000',0,NULL,'10.000000000000','[]',NULL,0,NULL,1,1769860800000000,0,NULL,NULL,1,NULL,0,'0','2026-01',1798804800000000);
INSERT INTO "accounts" VALUES('other',1769860800000000,0,'USD','0','0.030000000000','0.030000000000',0,NULL,'0','[]',NULL,0,NULL,0,NULL,0,NULL,NULL,1,NULL,0,'0',NULL,NULL);
CREATE TABLE alembic_version (
  version_num VARCHAR(32) NOT NULL, 
  CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE batches (
  id TEXT NOT NULL, 
  created_at BIGINT NOT NULL, 
  due_at BIGINT NOT NULL, 
  queued_at BIGINT, 
  worker TEXT, 
  tries INTEGER NOT NULL, 
  losses INTEGER NOT NULL, 
  PRIMARY KEY (id)
);
INSERT INTO "batches" VALUES('batch-c981f0fb87e6773a8a1923a1',1769947200000000,1769947200000000,NULL,NULL,0,0);
CREATE TABLE credentials (
  digest TEXT NOT NULL, 
  kind TEXT NOT NULL, 
  key_digest TEXT, 
  lapses_at BIGINT, 
  PRIMARY KEY (digest)
);
CREATE TABLE entries (
  id INTEGER NOT NULL, 
  kind TEXT NOT NULL, 
  at BIGINT NOT NULL, 
  posted_at BIGINT NOT NULL, 
  month TEXT NOT NULL, 
  account TEXT, 
  currency TEXT, 
  balance TEXT NOT NULL, 
  unpaid TEXT NOT NULL, 
  house TEXT NOT NULL, 
  task_seq BIGINT, 
  "key" TEXT, 
  rate_group TEXT, 
  model TEXT, 
  tokens BIGINT NOT NULL, 
  ref TEXT, 
  note TEXT, 
  PRIMARY KEY (id)
);
INSERT INTO "entries" VALUES(1,'topup',1769860800000000,1769860800000000,'2026-01','acme','USD','10.000000000000','0','-10.000000000000',NULL,NULL,NULL,NULL,0,'first of acme',NULL);
INSERT INTO "entries" VALUES(2,'charge',1769860800000000,1769860800000000,'2026-01','acme','USD','-1.800000000000','0','1.800000000000',1,'k','half','a/timed',0,NULL,NULL);
INSERT INTO "entries" VALUES(3,'refund',1769860800000000,1769860800000000,'2026-01','acme','USD','0.800000000000','0','-0.800000000000',1,'k','half','a/timed',0,NULL,'goodwill');
INSERT INTO "entries" VALUES(4,'charge',1769860800000000,1769860800000000,'2026-01','other','USD','0','0.030000000000','0.030000000000',4,NULL,NULL,'a/flat',0,NULL,NULL);
INSERT INTO "entries" VALUES(5,'turn',1769860800000000,1769860800000000,'2026-01','acme','USD','-2.000000000000','0','2.000000000000',5,NULL,NULL,NULL,0,NULL,NULL);
CREATE TABLE holds (
  task TEXT NOT NULL, 
  account TEXT NOT NULL, 
  "key" TEXT, 
  amount TEXT NOT NULL, 
  lapses_at BIGINT NOT NULL, 
  PRIMARY KEY (task)
);
INSERT INTO "holds" VALUES('held','acme',NULL,'1.000000000000',1769864400000000);
CREATE TABLE invoices (
  account TEXT NOT NULL, 
  month TEXT NOT NULL, 
  closed_at BIGINT NOT NULL, 
  total TEXT NOT NULL, 
  PRIMARY KEY (account, month)
);
INSERT INTO "invoices" VALUES('acme','2026-01',1769947200000000,'3.000000000000');
CREATE TABLE keys (
  name TEXT NOT NULL, 
  account TEXT NOT NULL, 
  created_at BIGINT NOT NULL, 
  secret_digest TEXT NOT NULL, 
  rate_group TEXT, 
  quota TEXT, 
  spent TEXT NOT NULL, 
  revoked BOOLEAN NOT NULL, 
  PRIMARY KEY (name)
);
INSERT INTO "keys" VALUES('k','acme',1769860800000000,'9145bc103bd6d03ec82bde2c4ff7ed63738da5a0a54eb7120b0595357ea8431c','half','9.000000000000','1.000000000000',0);
CREATE TABLE outbox (
  id INTEGER NOT NULL, 
  message_id TEXT NOT NULL, 
  topic TEXT NOT NULL, 
  task_seq BIGINT, 
  created_at BIGINT NOT NULL, 
  due_at BIGINT, 
  delivered_at BIGINT, 
  attempts INTEGER NOT NULL, 
  error TEXT, 
  payload TEXT, 
  PRIMARY KEY (id)
);
INSERT INTO "outbox" VALUES(1,'msg_363b43de89a9d08ec00a0dd7','task',1,1769860800000000,1769860800000000,NULL,0,NULL,'{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"2c56d79774d3","priceMethod":"cps","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000","realAmount":"1.800000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"run_seconds","quantity":"4","rate":"1","per":"1","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000"}],"measurements":[{"meter":"run_seconds","quantity":"4","source":"elapsedseconds","method":"record"}],"priceRow":{"source":"the model''s cps"},"group":"half","billingRate":"0.5","accountDiscount":"10","discountPercent":"10","discountSource":"account","bizHour":"2026013112","bizDate":"20260131","bizWeek":"202605","bizMonth":"202601"}');
INSERT INTO "outbox" VALUES(2,'msg_2ecf62f0952f9ddc326c7324','task',1,1769860800000000,1769860800000000,NULL,0,NULL,'{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"2c56d79774d3","priceMethod":"cps","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000","realAmount":"1.800000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"run_seconds","quantity":"4","rate":"1","per":"1","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000"}],"measurements":[{"meter":"run_seconds","quantity":"4","source":"elapsedseconds","method":"record"}],"priceRow":{"source":"the model''s cps"},"group":"half","billingRate":"0.5","accountDiscount":"10","discountPercent":"10","discountSource":"account","bizHour":"2026013112","bizDate":"20260131","bizWeek":"202605","bizMonth":"202601","refundedAmount":"0.800000000000"}');
INSERT INTO "outbox" VALUES(3,'msg_ccf5c136b329e7c8769b3769','task',2,1769860800000000,1769860800000000,NULL,0,NULL,'{"state":"free","reason":"the run failed with exit code 1","warnings":[],"currency":"USD","priceVersion":"2c56d79774d3","priceMethod":null,"originAmount":"0","billAmount":"0","discountAmount":"0","realAmount":"0","nonpaymentAmount":"0","ratingDetails":[],"measurements":[],"bizHour":"2026013112","bizDate":"20260131","bizWeek":"202605","bizMonth":"202601"}');
INSERT INTO "outbox" VALUES(4,'msg_62fe098bdbdba054ebcff08c','task',4,1769860800000000,1769860800000000,NULL,0,NULL,'{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"2c56d79774d3","priceMethod":"cpr","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0","realAmount":"0.030000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"request","quantity":"1","rate":"0.03","per":"1","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0"}],"measurements":[{"meter":"request","quantity":"1","source":"task","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026013112","bizDate":"20260131","bizWeek":"202605","bizMonth":"202601"}');
CREATE TABLE price_books (
  version TEXT NOT NULL, 
  currency TEXT NOT NULL, 
  model_count INTEGER NOT NULL, 
  body TEXT NOT NULL, 
  PRIMARY KEY (version)
);
INSERT INTO "price_books" VALUES('2c56d79774d3','USD',7,'{"groups":{"half":0.5},"models":{"a/flat":{"dynamicprice":[{"priceMethod":"cpr","price":0.03}],"highUsageDiscount":25},"a/timed":{"cps":1},"a/film":{"dynamicprice":[{"priceMethod":"per-output-video-second","price":0.045}]},"a/listen":{"dynamicprice":[{"priceMethod":"per-input-audio-second","price":0.01}]},"a/live":{"dynamicprice":[{"priceMethod":"per-realtime-turn","price":0.002}]},"a/chat":{"dynamicprice":[{"priceMethod":"cpt","price":0.00001}]},"a/reports":{"dynamicprice":[{"priceMethod":"reported-price"}]}}}');
CREATE TABLE price_schedule (
  number INTEGER NOT NULL, 
  version TEXT NOT NULL, 
  starts_at BIGINT NOT NULL, 
  loaded_at BIGINT NOT NULL, 
  source TEXT NOT NULL, 
  PRIMARY KEY (number)
);
INSERT INTO "price_schedule" VALUES(1,'2c56d79774d3',0,1769860800000000,'test');
CREATE TABLE rejections (
  job TEXT NOT NULL, 
  at BIGINT NOT NULL, 
  problem TEXT NOT NULL, 
  body TEXT NOT NULL, 
  PRIMARY KEY (job)
);
CREATE TABLE tasks (
  seq INTEGER NOT NULL, 
  id TEXT NOT NULL, 
  state TEXT NOT NULL, 
  batch TEXT, 
  received_at BIGINT NOT NULL, 
  at BIGINT NOT NULL, 
  model TEXT NOT NULL, 
  account TEXT, 
  "key" TEXT, 
  token_digest TEXT, 
  folder TEXT, 
  pinned_version TEXT, 
  turns_taken TEXT NOT NULL, 
  totalcost TEXT, 
  billing TEXT, 
  record TEXT NOT NULL, 
  PRIMARY KEY (seq), 
  CONSTRAINT tasks_pending_in_a_batch CHECK ((state = 'pending') = (batch IS NOT NULL))
);
INSERT INTO "tasks" VALUES(1,'billed','billed',NULL,1769860800000000,1769860800000000,'a/timed','acme','k',NULL,NULL,NULL,'0','1.000000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"2c56d79774d3","priceMethod":"cps","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000","realAmount":"1.800000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"run_seconds","quantity":"4","rate":"1","per":"1","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000"}],"measurements":[{"meter":"run_seconds","quantity":"4","source":"elapsedseconds","method":"record"}],"priceRow":{"source":"the model''s cps"},"group":"half","billingRate":"0.5","accountDiscount":"10","discountPercent":"10","discountSource":"account","bizHour":"2026013112","bizDate":"20260131","bizWeek":"202605","bizMonth":"202601","refundedAmount":"0.800000000000"}','{"id":"billed","model":"a/timed","pexit":0,"elapsedseconds":4,"account":"acme","key":"k"}');
INSERT INTO "tasks" VALUES(2,'free','free',NULL,1769860800000000,1769860800000000,'a/flat',NULL,NULL,NULL,NULL,NULL,'0','0','{"state":"free","reason":"the run failed with exit code 1","warnings":[],"currency":"USD","priceVersion":"2c56d79774d3","priceMethod":null,"originAmount":"0","billAmount":"0","discountAmount":"0","realAmount":"0","nonpaymentAmount":"0","ratingDetails":[],"measurements":[],"bizHour":"2026013112","bizDate":"20260131","bizWeek":"202605","bizMonth":"202601"}','{"id":"free","model":"a/flat","pexit":1}');
INSERT INTO "tasks" VALUES(3,'review','review',NULL,1769860800000000,1769860800000000,'a/unknown',NULL,NULL,NULL,NULL,NULL,'0',NULL,'{"state":"review","reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","warnings":[],"currency":"USD","priceVersion":"2c56d79774d3","priceMethod":null,"originAmount":null,"billAmount":null,"discountAmount":null,"realAmount":null,"nonpaymentAmount":null,"ratingDetails":[],"measurements":[],"reasonCode":"no_price","remedy":"Retry with a price book that covers this task.","bizHour":"2026013112","bizDate":"20260131","bizWeek":"202605","bizMonth":"202601"}','{"id":"review","model":"a/unknown","pexit":0}');
INSERT INTO "tasks" VALUES(4,'nul0000','billed',NULL,1769860800000000,1769860800000000,'a/flat','other',NULL,NULL,NULL,NULL,'0','0.030000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"2c56d79774d3","priceMethod":"cpr","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0","realAmount":"0.030000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"request","quantity":"1","rate":"0.03","per":"1","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0"}],"measurements":[{"meter":"request","quantity":"1","source":"task","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026013112","bizDate":"20260131","bizWeek":"202605","bizMonth":"202601"}','{"id":"nul\u0000","model":"a/flat","pexit":0,"account":"other"}');
INSERT INTO "tasks" VALUES(5,'session','waiting',NULL,1769860800000000,1769860800000000,'','acme',NULL,NULL,NULL,NULL,'2.000000000000',NULL,NULL,'{"id":"session","status":"task_cost","account":"acme"}');
INSERT INTO "tasks" VALUES(6,'pending','pending','batch-c981f0fb87e6773a8a1923a1',1769947200000000,1769947200000000,'a/flat','acme',NULL,NULL,NULL,NULL,'0',NULL,NULL,'{"id":"pending","model":"a/flat","pexit":0,"account":"acme"}');
CREATE TABLE workers (
  name TEXT NOT NULL, 
  host TEXT NOT NULL, 
  seen_at BIGINT NOT NULL, 
  PRIMARY KEY (name)
);
CREATE INDEX tasks_account ON tasks (account, seq) WHERE account IS NOT NULL;
CREATE INDEX tasks_batch ON tasks (batch) WHERE batch IS NOT NULL;
CREATE UNIQUE INDEX tasks_id ON tasks (id);
CREATE INDEX tasks_review ON tasks (seq) WHERE state = 'review';
CREATE INDEX tasks_token ON tasks (token_digest) WHERE token_digest IS NOT NULL;
CREATE INDEX batches_due ON batches (due_at);
CREATE INDEX batches_worker ON batches (worker) WHERE worker IS NOT NULL;
CREATE INDEX accounts_due ON accounts (due_at) WHERE due_at IS NOT NULL;
CREATE INDEX keys_account ON keys (account);
CREATE UNIQUE INDEX keys_secret ON keys (secret_digest);
CREATE INDEX entries_account ON entries (account, at, id) WHERE account IS NOT NULL;
CREATE INDEX entries_at ON entries (at, id);
CREATE INDEX entries_group ON entries (rate_group, at, id) WHERE rate_group IS NOT NULL;
CREATE INDEX entries_key ON entries ("key", at, id) WHERE "key" IS NOT NULL;
CREATE INDEX entries_model ON entries (model, at, id) WHERE model IS NOT NULL;
CREATE INDEX entries_month ON entries (account, month) WHERE account IS NOT NULL;
CREATE UNIQUE INDEX entries_one_charge ON entries (task_seq) WHERE kind = 'charge';
CREATE UNIQUE INDEX entries_one_ref ON entries (kind, ref) WHERE ref IS NOT NULL;
CREATE INDEX entries_task ON entries (task_seq, at, id);
CREATE INDEX holds_account ON holds (account);
CREATE INDEX outbox_due ON outbox (topic, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX outbox_task ON outbox (task_seq, id);
CREATE TRIGGER entries_no_update BEFORE update ON entries BEGIN SELECT RAISE(ABORT, 'entries is append-only'); END;
CREATE TRIGGER entries_no_delete BEFORE delete ON entries BEGIN SELECT RAISE(ABORT, 'entries is append-only'); END;
CREATE TRIGGER price_books_no_update BEFORE update ON price_books BEGIN SELECT RAISE(ABORT, 'price_books is append-only'); END;
CREATE TRIGGER price_books_no_delete BEFORE delete ON price_books BEGIN SELECT RAISE(ABORT, 'price_books is append-only'); END;
CREATE TRIGGER price_schedule_no_update BEFORE update ON price_schedule BEGIN SELECT RAISE(ABORT, 'price_schedule is append-only'); END;
CREATE TRIGGER price_schedule_no_delete BEFORE delete ON price_schedule BEGIN SELECT RAISE(ABORT, 'price_schedule is append-only'); END;
CREATE TRIGGER invoices_no_update BEFORE update ON invoices BEGIN SELECT RAISE(ABORT, 'invoices is append-only'); END;
CREATE TRIGGER invoices_no_delete BEFORE delete ON invoices BEGIN SELECT RAISE(ABORT, 'invoices is append-only'); END;
COMMIT;
