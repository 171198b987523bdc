SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE FUNCTION public.refuse_change() RETURNS trigger
    LANGUAGE plpgsql
    AS $$ BEGIN RAISE EXCEPTION USING MESSAGE = TG_TABLE_NAME || ' is append-only'; END $$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.accounts (
    name text NOT NULL,
    created_at bigint NOT NULL,
    prepaid boolean NOT NULL,
    currency text,
    balance numeric(38,12) NOT NULL,
    unpaid numeric(38,12) NOT NULL,
    spent numeric(38,12) NOT NULL,
    suspended boolean NOT NULL,
    rate_group text,
    discount numeric(38,12) NOT NULL,
    high_usage_models text NOT NULL,
    high_usage_chosen_at bigint,
    concurrency_rule boolean NOT NULL,
    alert_below numeric(38,12),
    expires boolean NOT NULL,
    funded_at bigint,
    expiry_warned boolean NOT NULL,
    expired_at bigint,
    grant_amount numeric(38,12),
    grant_months integer NOT NULL,
    grant_anchor bigint,
    grant_count integer NOT NULL,
    granted_left numeric(38,12) NOT NULL,
    closed_month text,
    due_at bigint
);
CREATE TABLE public.alembic_version (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.batches (
    id text NOT NULL,
    created_at bigint NOT NULL,
    due_at bigint NOT NULL,
    queued_at bigint,
    worker text,
    tries integer NOT NULL,
    losses integer NOT NULL
);
CREATE TABLE public.credentials (
    digest text NOT NULL,
    kind text NOT NULL,
    key_digest text,
    lapses_at bigint
);
CREATE TABLE public.entries (
    id bigint NOT NULL,
    kind text NOT NULL,
    at bigint NOT NULL,
    posted_at bigint NOT NULL,
    month text NOT NULL,
    account text,
    currency text,
    balance numeric(38,12) NOT NULL,
    unpaid numeric(38,12) NOT NULL,
    house numeric(38,12) NOT NULL,
    task_seq bigint,
    key text,
    rate_group text,
    model text,
    tokens bigint NOT NULL,
    ref text,
    note text
);
CREATE SEQUENCE public.entries_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.entries_id_seq OWNED BY public.entries.id;
CREATE TABLE public.holds (
    task text NOT NULL,
    account text NOT NULL,
    key text,
    amount numeric(38,12) NOT NULL,
    lapses_at bigint NOT NULL
);
CREATE TABLE public.invoices (
    account text NOT NULL,
    month text NOT NULL,
    closed_at bigint NOT NULL,
    total numeric(38,12) NOT NULL
);
CREATE TABLE public.keys (
    name text NOT NULL,
    account text NOT NULL,
    created_at bigint NOT NULL,
    secret_digest text NOT NULL,
    rate_group text,
    quota numeric(38,12),
    spent numeric(38,12) NOT NULL,
    revoked boolean NOT NULL
);
CREATE TABLE public.outbox (
    id bigint NOT NULL,
    message_id text NOT NULL,
    topic text NOT NULL,
    task_seq bigint,
    created_at bigint NOT NULL,
    due_at bigint,
    delivered_at bigint,
    attempts integer NOT NULL,
    error text,
    payload text
);
CREATE SEQUENCE public.outbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.outbox_id_seq OWNED BY public.outbox.id;
CREATE TABLE public.price_books (
    version text NOT NULL,
    currency text NOT NULL,
    model_count integer NOT NULL,
    body text NOT NULL
);
CREATE TABLE public.price_schedule (
    number bigint NOT NULL,
    version text NOT NULL,
    starts_at bigint NOT NULL,
    loaded_at bigint NOT NULL,
    source text NOT NULL
);
CREATE SEQUENCE public.price_schedule_number_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.price_schedule_number_seq OWNED BY public.price_schedule.number;
CREATE TABLE public.rejections (
    job text NOT NULL,
    at bigint NOT NULL,
    problem text NOT NULL,
    body text NOT NULL
);
CREATE TABLE public.tasks (
    seq bigint NOT NULL,
    id text NOT NULL,
    state text NOT NULL,
    batch text,
    received_at bigint NOT NULL,
    at bigint NOT NULL,
    model text NOT NULL,
    account text,
    key text,
    token_digest text,
    folder text,
    pinned_version text,
    turns_taken numeric(38,12) NOT NULL,
    totalcost numeric(38,12),
    billing text,
    record text NOT NULL,
    CONSTRAINT tasks_pending_in_a_batch CHECK (((state = 'pending'::text) = (batch IS NOT NULL)))
);
CREATE SEQUENCE public.tasks_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.tasks_seq_seq OWNED BY public.tasks.seq;
CREATE TABLE public.workers (
    name text NOT NULL,
    host text NOT NULL,
    seen_at bigint NOT NULL
);
ALTER TABLE ONLY public.entries ALTER COLUMN id SET DEFAULT nextval('public.entries_id_seq'::regclass);
ALTER TABLE ONLY public.outbox ALTER COLUMN id SET DEFAULT nextval('public.outbox_id_seq'::regclass);
ALTER TABLE ONLY public.price_schedule ALTER COLUMN number SET DEFAULT nextval('public.price_schedule_number_seq'::regclass);
ALTER TABLE ONLY public.tasks ALTER COLUMN seq SET DEFAULT nextval('public.tasks_seq_seq'::regclass);
INSERT INTO public.accounts VALUES ('lapsed', 1797745393558396, true, NULL, 0.000000000000, 0.000000000000, 0.000000000000, true, NULL, 0.000000000000, '[]', NULL, false, NULL, true, 1600000000000000, true, 1631536000000000, NULL, 1, NULL, 0, 0.000000000000, NULL, NULL);
INSERT INTO public.accounts VALUES ('live', 1797745399107260, false, 'USD', 0.000000000000, 2.500000000000, 2.500000000000, false, NULL, 0.000000000000, '[]', NULL, false, NULL, false, NULL, false, NULL, NULL, 1, NULL, 0, 0.000000000000, NULL, NULL);
INSERT INTO public.accounts VALUES ('plan', 1797745387140345, true, 'USD', 4.488750000000, 0.000000000000, 0.011250000000, false, 'half', 0.000000000000, '["a/flat"]', 1797745389843879, true, 5.000000000000, false, 1797745387849600, false, NULL, 1.000000000000, 1, 1797745387849600, 1, 3.988750000000, NULL, 1800423787849600);
INSERT INTO public.accounts VALUES ('agent', 1797745399792198, false, 'USD', 0.000000000000, 1.845000000000, 1.845000000000, false, NULL, 0.000000000000, '[]', NULL, false, NULL, false, NULL, false, NULL, NULL, 1, NULL, 0, 0.000000000000, NULL, NULL);
INSERT INTO public.accounts VALUES ('other', 1797745399792198, false, 'USD', 0.000000000000, 0.280000000000, 0.280000000000, false, NULL, 0.000000000000, '[]', NULL, false, NULL, false, NULL, false, NULL, NULL, 1, NULL, 0, 0.000000000000, NULL, NULL);
INSERT INTO public.accounts VALUES ('acme', 1797745384780400, true, 'USD', 7.000000000000, 0.000000000000, 3.000000000000, false, NULL, 10.000000000000, '[]', NULL, false, NULL, true, 1797745385476371, false, NULL, NULL, 1, NULL, 0, 0.000000000000, '2026-01', 1826689385476371);
INSERT INTO public.alembic_version VALUES ('0001');
INSERT INTO public.batches VALUES ('batch-2195513513c8f9e1b0c6a09a', 1797745408644204, 1797745408644204, 1797745408644204, 'vm-60efa955', 0, 0);
INSERT INTO public.batches VALUES ('batch-5dc9da5f29f7d0c0dcbcb71a', 1797745409650743, 1797745409650743, 1797745409650743, NULL, 0, 0);
INSERT INTO public.credentials VALUES ('f6db1561b19cf4582ff9d9956c5dfc0c83a8ebbeff4a0709a979511e5326f335', 'operator', NULL, NULL);
INSERT INTO public.credentials VALUES ('6001eadb238305e916be4c3ade3501363c506bab601f17bd6be40584c9178ae0', 'session', 'f6db1561b19cf4582ff9d9956c5dfc0c83a8ebbeff4a0709a979511e5326f335', 1797788607549818);
INSERT INTO public.entries VALUES (1, 'topup', 1797745385476371, 1797745385476371, '2026-12', 'acme', 'USD', 10.000000000000, 0.000000000000, -10.000000000000, NULL, NULL, NULL, NULL, 0, 'first', NULL);
INSERT INTO public.entries VALUES (2, 'grant', 1797745387849600, 1797745387849600, '2026-12', 'plan', 'USD', 10.000000000000, 0.000000000000, -10.000000000000, NULL, NULL, NULL, NULL, 0, NULL, NULL);
INSERT INTO public.entries VALUES (3, 'forfeit', 1797745388473459, 1797745388473459, '2026-12', 'plan', 'USD', -6.000000000000, 0.000000000000, 6.000000000000, NULL, NULL, NULL, NULL, 0, NULL, 'above the new cap of 4 grants');
INSERT INTO public.entries VALUES (4, 'adjustment', 1797745389147269, 1797745389147269, '2026-12', 'plan', 'USD', 0.500000000000, 0.000000000000, -0.500000000000, NULL, NULL, NULL, NULL, 0, 'sorry', 'goodwill');
INSERT INTO public.entries VALUES (5, 'topup', 1797745394651759, 1797745394651759, '2026-12', 'lapsed', 'USD', 2.000000000000, 0.000000000000, -2.000000000000, NULL, NULL, NULL, NULL, 0, 'long-ago', NULL);
INSERT INTO public.entries VALUES (6, 'expiry', 1631536000000000, 1797745397928190, '2021-09', 'lapsed', 'USD', -2.000000000000, 0.000000000000, 2.000000000000, NULL, NULL, NULL, NULL, 0, NULL, '365 days after the latest top-up');
INSERT INTO public.entries VALUES (7, 'turn', 1797745399107260, 1797745399107260, '2026-12', 'live', 'USD', 0.000000000000, 1.000000000000, 1.000000000000, 12, NULL, NULL, 'a/live', 0, NULL, NULL);
INSERT INTO public.entries VALUES (8, 'turn', 1797745399107260, 1797745399107260, '2026-12', 'live', 'USD', 0.000000000000, 1.000000000000, 1.000000000000, 13, NULL, NULL, 'a/live', 0, NULL, NULL);
INSERT INTO public.entries VALUES (9, 'turn', 1797745399107260, 1797745399107260, '2026-12', 'acme', 'USD', -2.000000000000, 0.000000000000, 2.000000000000, 14, NULL, NULL, NULL, 0, NULL, NULL);
INSERT INTO public.entries VALUES (10, 'charge', 1769860800000000, 1797745399792198, '2026-01', 'acme', 'USD', -1.800000000000, 0.000000000000, 1.800000000000, 1, 'k', 'half', 'a/timed', 0, NULL, NULL);
INSERT INTO public.entries VALUES (11, 'charge', 1797745399107260, 1797745399792198, '2026-12', 'other', 'USD', 0.000000000000, 0.030000000000, 0.030000000000, 3, NULL, NULL, 'a/flat', 0, NULL, NULL);
INSERT INTO public.entries VALUES (12, 'charge', 1797745399107260, 1797745399792198, '2026-12', NULL, 'USD', 0.000000000000, 0.030000000000, 0.030000000000, 4, NULL, NULL, 'a/flat', 0, NULL, NULL);
INSERT INTO public.entries VALUES (13, 'charge', 1797745399107260, 1797745399792198, '2026-12', 'plan', 'USD', -0.011250000000, 0.000000000000, 0.011250000000, 5, NULL, 'half', 'a/flat', 0, NULL, NULL);
INSERT INTO public.entries VALUES (14, 'charge', 1797745399107260, 1797745399792198, '2026-12', 'agent', 'USD', 0.000000000000, 1.845000000000, 1.845000000000, 6, NULL, NULL, 'a/agent', 302000, NULL, NULL);
INSERT INTO public.entries VALUES (15, 'charge', 1797745399107260, 1797745399792198, '2026-12', NULL, 'USD', 0.000000000000, 0.200000000000, 0.200000000000, 7, NULL, NULL, 'a/tiered', 10, NULL, NULL);
INSERT INTO public.entries VALUES (16, 'charge', 1797745399107260, 1797745399792198, '2026-12', NULL, 'USD', 0.000000000000, 0.000100000000, 0.000100000000, 8, NULL, NULL, 'a/chat', 10, NULL, NULL);
INSERT INTO public.entries VALUES (17, 'charge', 1797745399107260, 1797745399792198, '2026-12', NULL, 'USD', 0.000000000000, 0.100000000000, 0.100000000000, 9, NULL, NULL, 'a/files', 0, NULL, NULL);
INSERT INTO public.entries VALUES (18, 'charge', 915148800000000, 1797745399792198, '1999-01', NULL, 'USD', 0.000000000000, 0.030000000000, 0.030000000000, 10, NULL, NULL, 'a/flat', 0, NULL, NULL);
INSERT INTO public.entries VALUES (19, 'charge', 1797745399107260, 1797745399792198, '2026-12', NULL, 'USD', 0.000000000000, 0.003150000000, 0.003150000000, 11, NULL, NULL, 'a/listen', 0, NULL, NULL);
INSERT INTO public.entries VALUES (20, 'turn', 1797745399107260, 1797745399792198, '2026-12', 'live', 'USD', 0.000000000000, -1.000000000000, -1.000000000000, 12, NULL, NULL, 'a/live', 0, NULL, 'given back as the session was settled');
INSERT INTO public.entries VALUES (21, 'charge', 1797745399107260, 1797745399792198, '2026-12', 'live', 'USD', 0.000000000000, 1.500000000000, 1.500000000000, 12, NULL, NULL, 'a/live', 0, NULL, NULL);
INSERT INTO public.entries VALUES (22, 'turn', 1797745399107260, 1797745399792198, '2026-12', 'live', 'USD', 0.000000000000, -1.000000000000, -1.000000000000, 13, NULL, NULL, 'a/live', 0, NULL, 'given back as the session was settled');
INSERT INTO public.entries VALUES (23, 'charge', 1797745399107260, 1797745399792198, '2026-12', 'live', 'USD', 0.000000000000, 1.000000000000, 1.000000000000, 13, NULL, NULL, 'a/live', 0, NULL, NULL);
INSERT INTO public.entries VALUES (24, 'charge', 1797745401097764, 1797745401829002, '2026-12', NULL, 'USD', 0.000000000000, 2.000000000000, 2.000000000000, 19, NULL, NULL, 'a/timed', 0, NULL, NULL);
INSERT INTO public.entries VALUES (25, 'charge', 1797745399107260, 1797745405819595, '2026-12', 'other', 'USD', 0.000000000000, 0.250000000000, 0.250000000000, 18, NULL, NULL, 'a/unknown', 0, NULL, NULL);
INSERT INTO public.entries VALUES (26, 'refund', 1797745410454162, 1797745410454162, '2026-02', 'acme', 'USD', 0.800000000000, 0.000000000000, -0.800000000000, 1, 'k', 'half', 'a/timed', 0, 'once', 'slow');
INSERT INTO public.holds VALUES ('held', 'plan', NULL, 0.250000000000, 1897745396941672);
INSERT INTO public.invoices VALUES ('acme', '2026-01', 1797745402792284, 1.800000000000);
INSERT INTO public.keys VALUES ('old', 'plan', 1797745390536280, 'ba9c961be74df32cb9ba3eeeff18d062eca16f96ec033a23607f76c33055d4ce', 'half', NULL, 0.000000000000, true);
INSERT INTO public.keys VALUES ('k', 'acme', 1797745386427751, 'fc07565a56074b5b1c3f0fb95d542598b456e5282741a203efca6717efb29142', NULL, 100.000000000000, 1.000000000000, false);
INSERT INTO public.outbox VALUES (1, 'msg_f4abf9bb15a3288835cb89b0', 'alert', NULL, 1797745388473459, 1797745388473459, NULL, 0, NULL, '{"type":"account.low_balance","timestamp":"2026-12-20T05:43:08Z","data":{"account":"plan","balance":"4.000000000000","threshold":"5.000000000000"}}');
INSERT INTO public.outbox VALUES (3, 'msg_7dc743c31390f70ae08267eb', 'task', 2, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (2, 'msg_29256251a586e1cd76e821d3', 'task', 1, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (4, 'msg_6b6ee8c6c88575c0d597173d', 'task', 3, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (5, 'msg_ac4c21ee15d2a5517a990e4f', 'task', 4, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (6, 'msg_990f0dd92e795f300401ab77', 'task', 5, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (7, 'msg_61ce0ceb21ffc087f8f0af0b', 'task', 6, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (8, 'msg_aa99c7bb2b5456f403f91640', 'task', 7, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (9, 'msg_cf086ac3c0743510fa767078', 'task', 8, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (10, 'msg_207075df5d1a8ccf1bb87d03', 'task', 9, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (11, 'msg_43738c41084965547a5bca75', 'task', 10, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (12, 'msg_ba443348dc1526ca50eb92f5', 'task', 11, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (13, 'msg_f0dd313949cfe8e90a86db60', 'task', 12, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (14, 'msg_bbfab6e13a56971dc99ba24e', 'task', 13, 1797745399792198, NULL, 1797745399903175, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (15, 'msg_69ce4dfb1aa550afa07b1fa1', 'task', 19, 1797745401829002, NULL, 1797745401950049, 1, NULL, NULL);
INSERT INTO public.outbox VALUES (16, 'msg_161e3abf099c9f7efb641e1a', 'task', 17, 1797745403649934, 1797745405301870, NULL, 1, 'HTTP 410', '{"state":"free","reason":"waived in review: our fault","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":"0","billAmount":"0","discountAmount":"0","realAmount":"0","nonpaymentAmount":"0","ratingDetails":[],"measurements":[],"review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-20T05:43:23Z"},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}');
INSERT INTO public.outbox VALUES (17, 'msg_79065cf224f1e28d710a929e', 'task', 18, 1797745405819595, 1797745405819595, NULL, 0, NULL, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"manual","originAmount":"0.250000000000","billAmount":"0.250000000000","discountAmount":"0","realAmount":"0.250000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"manual","quantity":"1","rate":"0.25","per":"1","originAmount":"0.250000000000","billAmount":"0.250000000000","discountAmount":"0","note":"agreed"}],"measurements":[],"review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-20T05:43:25Z"},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}');
INSERT INTO public.outbox VALUES (18, 'msg_72a4fc9bc5db9f389cfa3488', 'task', 1, 1797745410454162, 1797745410454162, NULL, 0, NULL, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cps","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000","realAmount":"1.800000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"run_seconds","quantity":"4","rate":"1","per":"1","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000"}],"measurements":[{"meter":"run_seconds","quantity":"4","source":"elapsedseconds","method":"record"}],"priceRow":{"source":"the model''s cps"},"group":"half","billingRate":"0.5","accountDiscount":"10","discountPercent":"10","discountSource":"account","bizHour":"2026013112","bizDate":"20260131","bizWeek":"202605","bizMonth":"202601","refundedAmount":"0.800000000000"}');
INSERT INTO public.price_books VALUES ('6a77c0492407', 'USD', 10, '{"groups":{"half":0.5},"models":{"a/flat":{"dynamicprice":[{"priceMethod":"cpr","price":0.03}],"highUsageDiscount":25},"a/timed":{"cps":1},"a/film":{"dynamicprice":[{"priceMethod":"per-output-video-second","price":0.045}]},"a/listen":{"dynamicprice":[{"priceMethod":"per-input-audio-second","price":0.01}]},"a/live":{"dynamicprice":[{"priceMethod":"per-realtime-turn","price":0.002}]},"a/chat":{"dynamicprice":[{"priceMethod":"cpt","price":0.00001}]},"a/reports":{"dynamicprice":[{"priceMethod":"reported-price"}]},"a/agent":{"dynamicprice":[{"priceMethod":"itemized","items":[{"meter":"prompt","price":3,"per":1000000,"tiers":[{"above":200000,"price":6}],"tierOn":"input_tokens"},{"meter":"completion","price":15,"per":1000000,"tiers":[{"above":200000,"price":22.5}],"tierOn":"input_tokens"}]}]},"a/files":{"dynamicprice":[{"priceMethod":"cpo","price":0.1}]},"a/tiered":{"dynamicprice":[{"inputs":{"service_tier":"priority"},"priceMethod":"cpt","price":0.02},{"priceMethod":"cpt","price":0.01}]}}}');
INSERT INTO public.price_books VALUES ('ae610c396f93', 'USD', 1, '{"models":{"a/timed":{"cps":2}}}');
INSERT INTO public.price_schedule VALUES (1, '6a77c0492407', 0, 1797745383021595, 'prices.json');
INSERT INTO public.price_schedule VALUES (2, 'ae610c396f93', 32472144000000000, 1797745384114662, 'later.json');
INSERT INTO public.rejections VALUES ('dda95a15-eb21-4145-90dc-e2122f406fa2', 1797745408157360, 'plain RQ: id: missing; every record needs one, since it is what keeps a task from being charged twice', '{"no":"id"}');
INSERT INTO public.tasks VALUES (14, 'session', 'waiting', NULL, 1797745399107260, 1797745399107260, '', 'acme', NULL, NULL, NULL, NULL, 2.000000000000, NULL, NULL, '{"id":"session","status":"task_cost","account":"acme"}');
INSERT INTO public.tasks VALUES (15, 'running', 'waiting', NULL, 1797745399107260, 1797745399107260, 'a/flat', NULL, NULL, NULL, NULL, NULL, 0.000000000000, NULL, NULL, '{"id":"running","model":"a/flat","pexit":0,"status":"task_start"}');
INSERT INTO public.tasks VALUES (2, 'free', 'free', NULL, 1797745399107260, 1797745399107260, 'a/flat', 'acme', NULL, NULL, NULL, NULL, 0.000000000000, 0.000000000000, '{"state":"free","reason":"the run failed with exit code 1","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":"0","billAmount":"0","discountAmount":"0","realAmount":"0","nonpaymentAmount":"0","ratingDetails":[],"measurements":[],"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"free","model":"a/flat","pexit":1,"account":"acme"}');
INSERT INTO public.tasks VALUES (3, 'nul0000', 'billed', NULL, 1797745399107260, 1797745399107260, 'a/flat', 'other', NULL, NULL, NULL, NULL, 0.000000000000, 0.030000000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpr","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0","realAmount":"0.030000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"request","quantity":"1","rate":"0.03","per":"1","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0"}],"measurements":[{"meter":"request","quantity":"1","source":"task","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"nul\u0000","model":"a/flat","pexit":0,"account":"other"}');
INSERT INTO public.tasks VALUES (4, 'nobody''s', 'billed', NULL, 1797745399107260, 1797745399107260, 'a/flat', NULL, NULL, NULL, NULL, NULL, 0.000000000000, 0.030000000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpr","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0","realAmount":"0.030000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"request","quantity":"1","rate":"0.03","per":"1","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0"}],"measurements":[{"meter":"request","quantity":"1","source":"task","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"nobody''s","model":"a/flat","pexit":0}');
INSERT INTO public.tasks VALUES (1, 'billed', 'billed', NULL, 1797745399107260, 1769860800000000, 'a/timed', 'acme', 'k', '3c469e9d6c5875d37a43f353d4f88e61fcf812c66eee3457465a40b0da4153e0', NULL, NULL, 0.000000000000, 1.000000000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cps","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000","realAmount":"1.800000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"run_seconds","quantity":"4","rate":"1","per":"1","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000"}],"measurements":[{"meter":"run_seconds","quantity":"4","source":"elapsedseconds","method":"record"}],"priceRow":{"source":"the model''s cps"},"group":"half","billingRate":"0.5","accountDiscount":"10","discountPercent":"10","discountSource":"account","bizHour":"2026013112","bizDate":"20260131","bizWeek":"202605","bizMonth":"202601","refundedAmount":"0.800000000000"}', '{"id":"billed","model":"a/timed","pexit":0,"elapsedseconds":4,"key":"k","group":"half","createtime":"2026-01-31T12:00:00Z","socketaccesstoken":"token"}');
INSERT INTO public.tasks VALUES (5, 'high usage', 'billed', NULL, 1797745399107260, 1797745399107260, 'a/flat', 'plan', NULL, NULL, NULL, NULL, 0.000000000000, 0.011250000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpr","originAmount":"0.030000000000","billAmount":"0.015000000000","discountAmount":"0.003750000000","realAmount":"0.011250000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"request","quantity":"1","rate":"0.03","per":"1","originAmount":"0.030000000000","billAmount":"0.015000000000","discountAmount":"0.003750000000"}],"measurements":[{"meter":"request","quantity":"1","source":"task","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"group":"half","billingRate":"0.5","highUsage":true,"discountPercent":"25","discountSource":"high-usage","bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"high usage","model":"a/flat","pexit":0,"account":"plan"}');
INSERT INTO public.tasks VALUES (6, 'agent', 'billed', NULL, 1797745399107260, 1797745399107260, 'a/agent', 'agent', NULL, NULL, NULL, NULL, 0.000000000000, 1.845000000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"itemized","originAmount":"1.845000000000","billAmount":"1.845000000000","discountAmount":"0","realAmount":"1.845000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"prompt","quantity":"300000","rate":"6","per":"1000000","originAmount":"1.800000000000","billAmount":"1.800000000000","discountAmount":"0","note":"input above 200,000"},{"feeItemCode":"completion","quantity":"2000","rate":"22.5","per":"1000000","originAmount":"0.045000000000","billAmount":"0.045000000000","discountAmount":"0","note":"input above 200,000"}],"measurements":[{"meter":"prompt","quantity":"300000","source":"usage","method":"openai","detail":"2 steps"},{"meter":"completion","quantity":"2000","source":"usage","method":"openai","detail":"2 steps"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"agent","model":"a/agent","pexit":0,"account":"agent","usage":[{"prompt_tokens":150000,"completion_tokens":1000},{"prompt_tokens":150000,"completion_tokens":1000}]}');
INSERT INTO public.tasks VALUES (7, 'tier', 'billed', NULL, 1797745399107260, 1797745399107260, 'a/tiered', NULL, NULL, NULL, NULL, NULL, 0.000000000000, 0.200000000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpt","originAmount":"0.200000000000","billAmount":"0.200000000000","discountAmount":"0","realAmount":"0.200000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"total_tokens","quantity":"10","rate":"0.02","per":"1","originAmount":"0.200000000000","billAmount":"0.200000000000","discountAmount":"0","meters":["prompt","completion"]}],"measurements":[{"meter":"prompt","quantity":"7","source":"usage","method":"openai"},{"meter":"completion","quantity":"3","source":"usage","method":"openai"}],"priceRow":{"source":"book","number":1,"inputs":{"service_tier":"priority"}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"tier","model":"a/tiered","pexit":0,"parameters":{"service_tier":"priority"},"usage":{"prompt_tokens":7,"completion_tokens":3,"service_tier":"default"}}');
INSERT INTO public.tasks VALUES (8, 'dropped counter', 'billed', NULL, 1797745399107260, 1797745399107260, 'a/chat', NULL, NULL, NULL, NULL, NULL, 0.000000000000, 0.000100000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpt","originAmount":"0.000100000000","billAmount":"0.000100000000","discountAmount":"0","realAmount":"0.000100000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"total_tokens","quantity":"10","rate":"0.00001","per":"1","originAmount":"0.000100000000","billAmount":"0.000100000000","discountAmount":"0","meters":["prompt","completion"]}],"measurements":[{"meter":"prompt","quantity":"7","source":"usage","method":"openai"},{"meter":"completion","quantity":"3","source":"usage","method":"openai"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"dropped counter","model":"a/chat","pexit":0,"usage":{"prompt_tokens":7,"completion_tokens":3,"prompt_tokens_details":{"novel_cache_tokens":2}}}');
INSERT INTO public.tasks VALUES (9, 'outputs elsewhere', 'billed', NULL, 1797745399107260, 1797745399107260, 'a/files', NULL, NULL, NULL, NULL, NULL, 0.000000000000, 0.100000000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpo","originAmount":"0.100000000000","billAmount":"0.100000000000","discountAmount":"0","realAmount":"0.100000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"output_file","quantity":"1","rate":"0.1","per":"1","originAmount":"0.100000000000","billAmount":"0.100000000000","discountAmount":"0","note":"0 raised to the minimum"}],"measurements":[{"meter":"output_file","quantity":"0","source":"outputs","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"outputs elsewhere","model":"a/files","pexit":0,"output":["a.png","b.png"],"user_id":"ada"}');
INSERT INTO public.tasks VALUES (10, 'last century', 'billed', NULL, 1797745399107260, 915148800000000, 'a/flat', NULL, NULL, NULL, NULL, NULL, 0.000000000000, 0.030000000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpr","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0","realAmount":"0.030000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"request","quantity":"1","rate":"0.03","per":"1","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0"}],"measurements":[{"meter":"request","quantity":"1","source":"task","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"1999010100","bizDate":"19990101","bizWeek":"199853","bizMonth":"199901"}', '{"id":"last century","model":"a/flat","pexit":0,"createtime":"1999-01-01"}');
INSERT INTO public.tasks VALUES (11, 'audio', 'billed', NULL, 1797745399107260, 1797745399107260, 'a/listen', NULL, NULL, NULL, NULL, NULL, 0.000000000000, 0.003150000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"per-input-audio-second","originAmount":"0.003150000000","billAmount":"0.003150000000","discountAmount":"0","realAmount":"0.003150000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"input_audio_seconds","quantity":"0.315","rate":"0.01","per":"1","originAmount":"0.003150000000","billAmount":"0.003150000000","discountAmount":"0"}],"measurements":[{"meter":"input_audio_seconds","quantity":"0.315","source":"inputAudio (data URI)","method":"packets","claimed":"5"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"audio","model":"a/listen","pexit":0,"parameters":{"inputAudio":"data:audio/mpeg;base64,SUQzBAAAAAAAI1RTU0UAAAAPAAADTGF2ZjU5LjI3LjEwMAAAAAAAAAAAAAAA//tAwAAAAAAAAAAAAAAAAAAAAAAASW5mbwAAAA8AAADBAABPfQAEBwoMDxIUFxkcHyEkJygrLTAyNTg6PUBCRUdKS05RU1ZZW15gY2Zoa25vcnR3eXx/gYSHiYyOkZSVmJqdoKKlp6qtr7K1t7m7vsDDxsjLztDT1djb3N/h5Ofp7O7x9Pb5/P4AAAAATGF2YzU5LjM3AAAAAAAAAAAAAAAAJATsAAAAAAAAT303YlbaAAAAAAD/+xDEAAPAAAGkAAAAIAAANIAAAARMQU1FMy4xMDBVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EsQpg8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EMRTg8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sSxH0DwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sQxKcDwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xLE0IPAAAGkAAAAIAAANIAAAARVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xDE1gPAAAGkAAAAIAAANIAAAARVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EsTVg8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EMTWA8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sSxNWDwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sQxNYDwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xLE1YPAAAGkAAAAIAAANIAAAARVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xDE1gPAAAGkAAAAIAAANIAA"}}');
INSERT INTO public.tasks VALUES (12, 'finished session', 'billed', NULL, 1797745399107260, 1797745399107260, 'a/live', 'live', NULL, NULL, NULL, NULL, 1.000000000000, 1.500000000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"per-realtime-turn","originAmount":"1.500000000000","billAmount":"1.500000000000","discountAmount":"0","realAmount":"1.500000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"turn_cost","quantity":"1.5","rate":"1","per":"1","originAmount":"1.500000000000","billAmount":"1.500000000000","discountAmount":"0"}],"measurements":[{"meter":"turn_cost","quantity":"1.5","source":"turns","method":"record","detail":"2 of 2 turns"},{"meter":"turn","quantity":"0","source":"turns","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"finished session","model":"a/live","pexit":0,"turns":[{"turnCost":1},{"turnCost":"0.5"}]}');
INSERT INTO public.tasks VALUES (13, 'cancelled session', 'billed', NULL, 1797745399107260, 1797745399107260, 'a/live', 'live', NULL, NULL, NULL, NULL, 1.000000000000, 1.000000000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"turns_taken","originAmount":"1.000000000000","billAmount":"1.000000000000","discountAmount":"0","realAmount":"1.000000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"turns_taken","quantity":"1","rate":"1","per":"1","originAmount":"1.000000000000","billAmount":"1.000000000000","discountAmount":"0","note":"the session was cancelled"}],"measurements":[],"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"cancelled session","model":"a/live","pexit":0,"status":"task_cancel"}');
INSERT INTO public.tasks VALUES (16, 'review', 'review', NULL, 1797745399107260, 1797745399107260, 'a/unknown', 'other', NULL, NULL, NULL, NULL, 0.000000000000, NULL, '{"state":"review","reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":null,"billAmount":null,"discountAmount":null,"realAmount":null,"nonpaymentAmount":null,"ratingDetails":[],"measurements":[],"reasonCode":"no_price","remedy":"Retry with a price book that covers this task.","bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"review","model":"a/unknown","pexit":0,"account":"other"}');
INSERT INTO public.tasks VALUES (19, 'pinned', 'billed', NULL, 1797745401097764, 1797745401097764, 'a/timed', NULL, NULL, NULL, NULL, 'ae610c396f93', 0.000000000000, 2.000000000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"ae610c396f93","priceMethod":"cps","originAmount":"2.000000000000","billAmount":"2.000000000000","discountAmount":"0","realAmount":"2.000000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"run_seconds","quantity":"1","rate":"2","per":"1","originAmount":"2.000000000000","billAmount":"2.000000000000","discountAmount":"0"}],"measurements":[{"meter":"run_seconds","quantity":"1","source":"elapsedseconds","method":"record"}],"priceRow":{"source":"the model''s cps"},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"pinned","model":"a/timed","pexit":0,"elapsedseconds":1}');
INSERT INTO public.tasks VALUES (17, 'waived', 'free', NULL, 1797745399107260, 1797745399107260, 'a/unknown', 'other', NULL, NULL, NULL, NULL, 0.000000000000, 0.000000000000, '{"state":"free","reason":"waived in review: our fault","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":"0","billAmount":"0","discountAmount":"0","realAmount":"0","nonpaymentAmount":"0","ratingDetails":[],"measurements":[],"review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-20T05:43:23Z"},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"waived","model":"a/unknown","pexit":0,"account":"other"}');
INSERT INTO public.tasks VALUES (18, 'by hand', 'billed', NULL, 1797745399107260, 1797745399107260, 'a/unknown', 'other', NULL, NULL, NULL, NULL, 0.000000000000, 0.250000000000, '{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"manual","originAmount":"0.250000000000","billAmount":"0.250000000000","discountAmount":"0","realAmount":"0.250000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"manual","quantity":"1","rate":"0.25","per":"1","originAmount":"0.250000000000","billAmount":"0.250000000000","discountAmount":"0","note":"agreed"}],"measurements":[],"review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-20T05:43:25Z"},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}', '{"id":"by hand","model":"a/unknown","pexit":0,"account":"other"}');
INSERT INTO public.tasks VALUES (20, 'claimed', 'pending', 'batch-2195513513c8f9e1b0c6a09a', 1797745408644204, 1797745408644204, 'a/film', NULL, NULL, NULL, NULL, NULL, 0.000000000000, NULL, NULL, '{"id":"claimed","model":"a/film","pexit":0,"outputs":[{"url":"http://127.0.0.1:35141/a.mp4"}]}');
INSERT INTO public.tasks VALUES (21, 'pending', 'pending', 'batch-5dc9da5f29f7d0c0dcbcb71a', 1797745409650743, 1797745409650743, 'a/flat', 'other', NULL, NULL, NULL, NULL, 0.000000000000, NULL, NULL, '{"id":"pending","model":"a/flat","pexit":0,"account":"other"}');
INSERT INTO public.workers VALUES ('vm-60efa955', 'vm', 1797745408111727);
SELECT pg_catalog.setval('public.entries_id_seq', 26, true);
SELECT pg_catalog.setval('public.outbox_id_seq', 18, true);
SELECT pg_catalog.setval('public.price_schedule_number_seq', 2, true);
SELECT pg_catalog.setval('public.tasks_seq_seq', 21, true);
ALTER TABLE ONLY public.accounts
    ADD CONSTRAINT accounts_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.alembic_version
    ADD CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.batches
    ADD CONSTRAINT batches_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.credentials
    ADD CONSTRAINT credentials_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.entries
    ADD CONSTRAINT entries_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.holds
    ADD CONSTRAINT holds_pkey PRIMARY KEY (task);
ALTER TABLE ONLY public.invoices
    ADD CONSTRAINT invoices_pkey PRIMARY KEY (account, month);
ALTER TABLE ONLY public.keys
    ADD CONSTRAINT keys_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.price_books
    ADD CONSTRAINT price_books_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.price_schedule
    ADD CONSTRAINT price_schedule_pkey PRIMARY KEY (number);
ALTER TABLE ONLY public.rejections
    ADD CONSTRAINT rejections_pkey PRIMARY KEY (job);
ALTER TABLE ONLY public.tasks
    ADD CONSTRAINT tasks_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.workers
    ADD CONSTRAINT workers_pkey PRIMARY KEY (name);
CREATE INDEX accounts_due ON public.accounts USING btree (due_at) WHERE (due_at IS NOT NULL);
CREATE INDEX batches_due ON public.batches USING btree (due_at);
CREATE INDEX batches_worker ON public.batches USING btree (worker) WHERE (worker IS NOT NULL);
CREATE INDEX entries_account ON public.entries USING btree (account, at, id) WHERE (account IS NOT NULL);
CREATE INDEX entries_at ON public.entries USING btree (at, id);
CREATE INDEX entries_group ON public.entries USING btree (rate_group, at, id) WHERE (rate_group IS NOT NULL);
CREATE INDEX entries_key ON public.entries USING btree (key, at, id) WHERE (key IS NOT NULL);
CREATE INDEX entries_model ON public.entries USING btree (model, at, id) WHERE (model IS NOT NULL);
CREATE INDEX entries_month ON public.entries USING btree (account, month) WHERE (account IS NOT NULL);
CREATE UNIQUE INDEX entries_one_charge ON public.entries USING btree (task_seq) WHERE (kind = 'charge'::text);
CREATE UNIQUE INDEX entries_one_ref ON public.entries USING btree (kind, ref) WHERE (ref IS NOT NULL);
CREATE INDEX entries_task ON public.entries USING btree (task_seq, at, id);
CREATE INDEX holds_account ON public.holds USING btree (account);
CREATE INDEX keys_account ON public.keys USING btree (account);
CREATE UNIQUE INDEX keys_secret ON public.keys USING btree (secret_digest);
CREATE INDEX outbox_due ON public.outbox USING btree (topic, due_at) WHERE (due_at IS NOT NULL);
CREATE INDEX outbox_task ON public.outbox USING btree (task_seq, id);
CREATE INDEX tasks_account ON public.tasks USING btree (account, seq) WHERE (account IS NOT NULL);
CREATE INDEX tasks_batch ON public.tasks USING btree (batch) WHERE (batch IS NOT NULL);
CREATE UNIQUE INDEX tasks_id ON public.tasks USING btree (id);
CREATE INDEX tasks_review ON public.tasks USING btree (seq) WHERE (state = 'review'::text);
CREATE INDEX tasks_token ON public.tasks USING btree (token_digest) WHERE (token_digest IS NOT NULL);
CREATE TRIGGER entries_no_change BEFORE DELETE OR UPDATE OR TRUNCATE ON public.entries FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER invoices_no_change BEFORE DELETE OR UPDATE OR TRUNCATE ON public.invoices FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER price_books_no_change BEFORE DELETE OR UPDATE OR TRUNCATE ON public.price_books FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER price_schedule_no_change BEFORE DELETE OR UPDATE OR TRUNCATE ON public.price_schedule FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
