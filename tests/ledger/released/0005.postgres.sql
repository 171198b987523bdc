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
    due_at bigint,
    folded text,
    credit_limit numeric(38,12),
    lapsed_at bigint,
    period_grant numeric(38,12),
    next_grant numeric(38,12),
    lapsed_left numeric(38,12) DEFAULT '0'::numeric NOT NULL,
    details text,
    paid_plan numeric(38,12),
    paid_until bigint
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
    losses integer NOT NULL,
    queue text,
    retry text,
    account text DEFAULT ''::text NOT NULL
);
CREATE TABLE public.credentials (
    digest text NOT NULL,
    kind text NOT NULL,
    key_digest text,
    lapses_at bigint,
    name text
);
CREATE TABLE public.day_sums (
    id text NOT NULL,
    zone text NOT NULL,
    kind text NOT NULL,
    month text NOT NULL,
    account text,
    key text,
    rate_group text,
    model text,
    currency text,
    house numeric NOT NULL,
    day bigint NOT NULL,
    count bigint NOT NULL,
    tokens bigint NOT NULL,
    output_tokens bigint NOT NULL,
    cached_tokens bigint NOT NULL,
    images bigint NOT NULL,
    made_ms bigint NOT NULL,
    streamed bigint NOT NULL,
    latency_ms bigint NOT NULL,
    first_token_ms bigint NOT NULL,
    latency_ms_count bigint NOT NULL,
    first_token_ms_count bigint NOT NULL,
    at bigint NOT NULL,
    last_at bigint NOT NULL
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
    note text,
    granted numeric(38,12),
    lapsed numeric(38,12),
    made_by text,
    output_tokens bigint,
    cached_tokens bigint,
    images bigint,
    made_ms bigint,
    latency_ms bigint,
    first_token_ms bigint,
    streamed bigint
);
CREATE SEQUENCE public.entries_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.entries_id_seq OWNED BY public.entries.id;
CREATE TABLE public.hold_sums (
    id text NOT NULL,
    account text NOT NULL,
    key text,
    amount numeric NOT NULL,
    count bigint NOT NULL
);
CREATE TABLE public.holds (
    task text NOT NULL,
    account text NOT NULL,
    key text,
    amount numeric(38,12) NOT NULL,
    lapses_at bigint NOT NULL,
    placed_at bigint
);
CREATE TABLE public.invoices (
    account text NOT NULL,
    month text NOT NULL,
    closed_at bigint NOT NULL,
    total numeric(38,12) NOT NULL,
    number bigint,
    due_at bigint,
    credit_applied numeric(38,12),
    amount_due numeric(38,12),
    issuer text,
    customer text
);
CREATE TABLE public.keys (
    name text NOT NULL,
    account text NOT NULL,
    created_at bigint NOT NULL,
    secret_digest text NOT NULL,
    rate_group text,
    quota numeric(38,12),
    spent numeric(38,12) NOT NULL,
    revoked boolean NOT NULL,
    folded text,
    reset text,
    period_start bigint,
    period_spent numeric(38,12) DEFAULT '0'::numeric NOT NULL
);
CREATE TABLE public.line_sums (
    id text NOT NULL,
    account text NOT NULL,
    month text NOT NULL,
    model text NOT NULL,
    item text NOT NULL,
    quantity numeric NOT NULL,
    list_amount numeric NOT NULL,
    amount numeric NOT NULL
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
    payload text,
    queue text
);
CREATE SEQUENCE public.outbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.outbox_id_seq OWNED BY public.outbox.id;
CREATE TABLE public.pauses (
    target text NOT NULL,
    until bigint,
    problem text NOT NULL
);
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
CREATE TABLE public.probes (
    host text NOT NULL,
    at bigint NOT NULL
);
CREATE TABLE public.rejections (
    job text NOT NULL,
    at bigint NOT NULL,
    problem text NOT NULL,
    body text NOT NULL
);
CREATE TABLE public.remembered (
    name text NOT NULL,
    value text NOT NULL
);
CREATE TABLE public.revisions (
    id bigint NOT NULL,
    task_seq bigint NOT NULL,
    at bigint NOT NULL,
    cause text NOT NULL,
    reason text NOT NULL,
    state text NOT NULL,
    billing text NOT NULL,
    account text,
    record text,
    made_by text
);
CREATE SEQUENCE public.revisions_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.revisions_id_seq OWNED BY public.revisions.id;
CREATE TABLE public.stripe_customers (
    id text NOT NULL,
    account text NOT NULL,
    linked_at bigint NOT NULL
);
CREATE TABLE public.stripe_events (
    id text NOT NULL,
    type text NOT NULL,
    received_at bigint NOT NULL,
    problem text NOT NULL,
    body text NOT NULL
);
CREATE TABLE public.stripe_payments (
    id text NOT NULL,
    intent text,
    account text NOT NULL,
    credit numeric(38,12) NOT NULL,
    reversed numeric(38,12) NOT NULL,
    paid bigint NOT NULL,
    refunded bigint NOT NULL,
    disputed bigint NOT NULL,
    dispute_closed boolean NOT NULL
);
CREATE TABLE public.stripe_subscriptions (
    id text NOT NULL,
    account text NOT NULL,
    plan numeric(38,12) NOT NULL,
    as_of bigint NOT NULL,
    ended boolean NOT NULL,
    periods text NOT NULL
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
    unsent boolean,
    seal text,
    client text,
    forgotten boolean,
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
    seen_at bigint NOT NULL,
    queue text,
    progressed_at bigint
);
ALTER TABLE ONLY public.entries ALTER COLUMN id SET DEFAULT nextval('public.entries_id_seq'::regclass);
ALTER TABLE ONLY public.outbox ALTER COLUMN id SET DEFAULT nextval('public.outbox_id_seq'::regclass);
ALTER TABLE ONLY public.price_schedule ALTER COLUMN number SET DEFAULT nextval('public.price_schedule_number_seq'::regclass);
ALTER TABLE ONLY public.revisions ALTER COLUMN id SET DEFAULT nextval('public.revisions_id_seq'::regclass);
ALTER TABLE ONLY public.tasks ALTER COLUMN seq SET DEFAULT nextval('public.tasks_seq_seq'::regclass);
INSERT INTO public.accounts VALUES ('lapsed', 1797840122315475, true, NULL, 0.000000000000, 0.000000000000, 0.000000000000, true, NULL, 0.000000000000, '[]', NULL, false, NULL, true, 1600000000000000, true, 1631536000000000, NULL, 1, NULL, 0, 0.000000000000, NULL, NULL, 'f403f7d09326913b', NULL, 1631536000000000, NULL, NULL, 0.000000000000, NULL, NULL, NULL);
INSERT INTO public.accounts VALUES ('plan', 1797840115506574, true, 'USD', 4.488750000000, 0.000000000000, 0.011250000000, false, 'half', 0.000000000000, '["a/flat"]', 1797840119207935, true, 5.000000000000, false, 1797840116425783, false, NULL, 1.000000000000, 1, 1797840116425783, 1, 3.988750000000, NULL, 1800518516425783, '5fc25157650d0cb2', NULL, NULL, 10.000000000000, NULL, 0.000000000000, NULL, NULL, NULL);
INSERT INTO public.accounts VALUES ('live', 1797840127710482, false, 'USD', 0.000000000000, 2.500000000000, 2.500000000000, false, NULL, 0.000000000000, '[]', NULL, false, NULL, false, NULL, false, NULL, NULL, 1, NULL, 0, 0.000000000000, NULL, NULL, 'd0dbe915091d400b', NULL, NULL, NULL, NULL, 0.000000000000, NULL, NULL, NULL);
INSERT INTO public.accounts VALUES ('agent', 1797840128721227, false, 'USD', 0.000000000000, 0.930000000000, 0.930000000000, false, NULL, 0.000000000000, '[]', NULL, false, NULL, false, NULL, false, NULL, NULL, 1, NULL, 0, 0.000000000000, NULL, NULL, 'b33aed8f31349967', NULL, NULL, NULL, NULL, 0.000000000000, NULL, NULL, NULL);
INSERT INTO public.accounts VALUES ('other', 1797840128721227, false, 'USD', 0.000000000000, 0.280000000000, 0.280000000000, false, NULL, 0.000000000000, '[]', NULL, false, NULL, false, NULL, false, NULL, NULL, 1, NULL, 0, 0.000000000000, NULL, NULL, '795f3202b17cb6bc', NULL, NULL, NULL, NULL, 0.000000000000, NULL, NULL, NULL);
INSERT INTO public.accounts VALUES ('private', 1797840137223373, false, 'USD', 0.000000000000, 0.030000000000, 0.030000000000, false, NULL, 0.000000000000, '[]', NULL, false, NULL, false, NULL, false, NULL, NULL, 1, NULL, 0, 0.000000000000, NULL, NULL, '2c17c6393771ee30', NULL, NULL, NULL, NULL, 0.000000000000, NULL, NULL, NULL);
INSERT INTO public.accounts VALUES ('corrected', 1797840137223373, false, 'USD', 0.000000000000, 3.060000000000, 3.060000000000, false, NULL, 0.000000000000, '[]', NULL, false, NULL, false, NULL, false, NULL, NULL, 1, NULL, 0, 0.000000000000, '2026-02', NULL, '3bb94c8fb9436244', NULL, NULL, NULL, NULL, 0.000000000000, NULL, NULL, NULL);
INSERT INTO public.accounts VALUES ('payer', 1797840145319648, true, NULL, 25.000000000000, 0.000000000000, 0.000000000000, false, NULL, 0.000000000000, '[]', NULL, false, NULL, false, 1797840147276058, false, NULL, NULL, 1, NULL, 0, 10.000000000000, NULL, NULL, 'a9996201984fdd1c', NULL, NULL, NULL, NULL, 0.000000000000, NULL, 10.000000000000, 1772452800000000);
INSERT INTO public.accounts VALUES ('acme', 1797840112595126, true, 'USD', 7.000000000000, 0.000000000000, 3.000000000000, false, NULL, 10.000000000000, '[]', NULL, false, NULL, true, 1797840113240982, false, NULL, NULL, 1, NULL, 0, 0.000000000000, '2026-01', 1826784113240982, '53bce4f1dfa0fe8e', NULL, NULL, NULL, NULL, 0.000000000000, NULL, NULL, NULL);
INSERT INTO public.alembic_version VALUES ('0005');
INSERT INTO public.batches VALUES ('batch-8766c71a5d1b82a960093748', 1797840151736217, 1797840151736217, 1797840151736217, 'vm-656d4ad7', 0, 0, NULL, NULL, '');
INSERT INTO public.batches VALUES ('batch-ac8335531b5db45d47bb9996', 1797840152498705, 1797840152498705, 1797840152498705, NULL, 0, 0, NULL, NULL, 'other');
INSERT INTO public.credentials VALUES ('dd37e5891a2abcdb9c1f996a07dd03a0719a183629b24f3e7ef2d712890ac4b4', 'operator', NULL, NULL, NULL);
INSERT INTO public.credentials VALUES ('63a4510a848cd84a13c42ed43352dc2bf36022456d100c1df19f7f17598cc589', 'session', 'dd37e5891a2abcdb9c1f996a07dd03a0719a183629b24f3e7ef2d712890ac4b4', 1797883350823358, NULL);
INSERT INTO public.day_sums VALUES ('4c662d8116972ae5459ce570951dfc87', 'UTC', 'topup', '2026-12', 'acme', NULL, NULL, NULL, 'USD', -10, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840113240982, 1797840113240982);
INSERT INTO public.day_sums VALUES ('8683a96184326a5a1e70ba8600de4a43', 'UTC', 'grant', '2026-12', 'plan', NULL, NULL, NULL, 'USD', -10, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840116425783, 1797840116425783);
INSERT INTO public.day_sums VALUES ('6658da4cd61ef056a0bb3da5e76c7cf1', 'UTC', 'forfeit', '2026-12', 'plan', NULL, NULL, NULL, 'USD', 6.000000000000, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840117374754, 1797840117374754);
INSERT INTO public.day_sums VALUES ('05dba2271c77c68327d9a903568ed050', 'UTC', 'adjustment', '2026-12', 'plan', NULL, NULL, NULL, 'USD', -0.5, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840118276164, 1797840118276164);
INSERT INTO public.day_sums VALUES ('22a0e24e121d4a2f7510cc87ceb51388', 'UTC', 'topup', '2026-12', 'lapsed', NULL, NULL, NULL, 'USD', -2, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840123377547, 1797840123377547);
INSERT INTO public.day_sums VALUES ('31a6546b2cbd6836dd8e992cc005d196', 'UTC', 'expiry', '2021-09', 'lapsed', NULL, NULL, NULL, 'USD', 2.000000000000, 1631491200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1631536000000000, 1631536000000000);
INSERT INTO public.day_sums VALUES ('32b45bd2697b7c597bf97203e02441c6', 'UTC', 'turn', '2026-12', 'acme', NULL, NULL, NULL, 'USD', 2.000000000000, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840127710482, 1797840127710482);
INSERT INTO public.day_sums VALUES ('156eb3670c31958a7d71ad3c3c53b800', 'UTC', 'charge', '2026-12', NULL, NULL, NULL, 'a/tiered', 'USD', 0.100000000000, 1797811200000000, 1, 10, 3, 0, 0, 0, 0, 0, 0, 0, 0, 1797840127710482, 1797840127710482);
INSERT INTO public.day_sums VALUES ('3a3cdbc3664bba0e6bc3aeea02ff0bdd', 'UTC', 'charge', '2026-01', 'acme', 'k', 'half', 'a/timed', 'USD', 1.800000000000, 1769817600000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1769860800000000, 1769860800000000);
INSERT INTO public.day_sums VALUES ('449a6b5f0dbcbc18808349ea395a0d39', 'UTC', 'charge', '2026-12', 'other', NULL, NULL, 'a/flat', 'USD', 0.030000000000, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840127710482, 1797840127710482);
INSERT INTO public.day_sums VALUES ('4d39e7170aafea6213296f7b469e8eea', 'UTC', 'turn', '2026-12', 'live', NULL, NULL, 'a/live', 'USD', 0.000000000000, 1797811200000000, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840127710482, 1797840127710482);
INSERT INTO public.day_sums VALUES ('58008cc661407f48a562742f8a97aa26', 'UTC', 'charge', '2026-12', 'agent', NULL, NULL, 'a/agent', 'USD', 0.930000000000, 1797811200000000, 1, 302000, 2000, 0, 0, 0, 0, 0, 0, 0, 0, 1797840127710482, 1797840127710482);
INSERT INTO public.day_sums VALUES ('5bfd56f6f37974b6fd322cde00582d2a', 'UTC', 'charge', '2026-12', NULL, NULL, NULL, 'a/chat', 'USD', 0.000100000000, 1797811200000000, 1, 10, 3, 0, 0, 0, 0, 0, 0, 0, 0, 1797840127710482, 1797840127710482);
INSERT INTO public.day_sums VALUES ('a92cb95bbb54c5824d056e27c885c5da', 'UTC', 'charge', '2026-12', 'live', NULL, NULL, 'a/live', 'USD', 2.500000000000, 1797811200000000, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840127710482, 1797840127710482);
INSERT INTO public.day_sums VALUES ('b0d61d246bbb81e3812b300788727db4', 'UTC', 'charge', '2026-12', 'plan', NULL, 'half', 'a/flat', 'USD', 0.011250000000, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840127710482, 1797840127710482);
INSERT INTO public.day_sums VALUES ('b42f6bb4c0e078ccee44bd1caefadf28', 'UTC', 'charge', '2026-12', NULL, NULL, NULL, 'a/listen', 'USD', 0.003150000000, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840127710482, 1797840127710482);
INSERT INTO public.day_sums VALUES ('b77a229e1b339608445aff5566c1e82d', 'UTC', 'charge', '2026-12', NULL, NULL, NULL, 'a/flat', 'USD', 0.030000000000, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840127710482, 1797840127710482);
INSERT INTO public.day_sums VALUES ('008c911bb22b3df82be6c5d2651be5e1', 'UTC', 'charge', '2026-12', NULL, NULL, NULL, 'a/timed', 'USD', 2.000000000000, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840130331965, 1797840130331965);
INSERT INTO public.day_sums VALUES ('5cd270d565872614fb45ddf603976096', 'UTC', 'charge', '2026-12', 'other', NULL, NULL, 'a/unknown', 'USD', 0.250000000000, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840127710482, 1797840127710482);
INSERT INTO public.day_sums VALUES ('8054e13ad7415b6c7ae9cc4dd3e5a658', 'UTC', 'charge', '2026-12', 'private', NULL, NULL, 'a/flat', 'USD', 0.030000000000, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840136408861, 1797840136408861);
INSERT INTO public.day_sums VALUES ('e3c14f2396f79ee7726834fe597a7b86', 'UTC', 'charge', '2026-02', 'corrected', NULL, NULL, 'a/timed', 'USD', 1.000000000000, 1769990400000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1769990400000000, 1769990400000000);
INSERT INTO public.day_sums VALUES ('60029d0651266dc0014135db227cca02', 'UTC', 'charge', '2026-12', 'corrected', NULL, NULL, 'a/flat', 'USD', 0.060000000000, 1797811200000000, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840136408861, 1797840140555016);
INSERT INTO public.day_sums VALUES ('16e37cc286b4e114a5e2f2670f375aa2', 'UTC', 'correction', '2026-03', 'corrected', NULL, NULL, 'a/timed', 'USD', 2.000000000000, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840143534434, 1797840143534434);
INSERT INTO public.day_sums VALUES ('05552af40bc73586e18c9e911aa8c62a', 'UTC', 'topup', '2026-12', 'payer', NULL, NULL, NULL, 'USD', -20.000000000000, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840147208029, 1797840147208029);
INSERT INTO public.day_sums VALUES ('e2e79b61c4216fc3cab8ab1ccdbe8585', 'UTC', 'reversal', '2026-12', 'payer', NULL, NULL, NULL, 'USD', 5.000000000000, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840147251438, 1797840147251438);
INSERT INTO public.day_sums VALUES ('6557fb680f6dd6c9f4c07b7679ed6a4e', 'UTC', 'grant', '2026-12', 'payer', NULL, NULL, NULL, 'USD', -10, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840147276058, 1797840147276058);
INSERT INTO public.day_sums VALUES ('19e9f9e69ac035c7b65a1c36c3d4f24d', 'UTC', 'refund', '2026-02', 'acme', 'k', 'half', 'a/timed', 'USD', -0.8, 1797811200000000, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1797840153236768, 1797840153236768);
INSERT INTO public.entries VALUES (1, 'topup', 1797840113240982, 1797840113240982, '2026-12', 'acme', 'USD', 10.000000000000, 0.000000000000, -10.000000000000, NULL, NULL, NULL, NULL, 0, 'first', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (2, 'grant', 1797840116425783, 1797840116425783, '2026-12', 'plan', 'USD', 10.000000000000, 0.000000000000, -10.000000000000, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (3, 'forfeit', 1797840117374754, 1797840117374754, '2026-12', 'plan', 'USD', -6.000000000000, 0.000000000000, 6.000000000000, NULL, NULL, NULL, NULL, 0, NULL, 'above the new cap of 4 grants', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (4, 'adjustment', 1797840118276164, 1797840118276164, '2026-12', 'plan', 'USD', 0.500000000000, 0.000000000000, -0.500000000000, NULL, NULL, NULL, NULL, 0, 'sorry', 'goodwill', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (5, 'topup', 1797840123377547, 1797840123377547, '2026-12', 'lapsed', 'USD', 2.000000000000, 0.000000000000, -2.000000000000, NULL, NULL, NULL, NULL, 0, 'long-ago', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (6, 'expiry', 1631536000000000, 1797840126016174, '2021-09', 'lapsed', 'USD', -2.000000000000, 0.000000000000, 2.000000000000, NULL, NULL, NULL, NULL, 0, NULL, 'a year after the latest top-up', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (7, 'turn', 1797840127710482, 1797840127710482, '2026-12', 'live', 'USD', 0.000000000000, 1.000000000000, 1.000000000000, 12, NULL, NULL, 'a/live', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (8, 'turn', 1797840127710482, 1797840127710482, '2026-12', 'live', 'USD', 0.000000000000, 1.000000000000, 1.000000000000, 13, NULL, NULL, 'a/live', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (9, 'turn', 1797840127710482, 1797840127710482, '2026-12', 'acme', 'USD', -2.000000000000, 0.000000000000, 2.000000000000, 14, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (10, 'charge', 1769860800000000, 1797840128721227, '2026-01', 'acme', 'USD', -1.800000000000, 0.000000000000, 1.800000000000, 1, 'k', 'half', 'a/timed', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (11, 'charge', 1797840127710482, 1797840128721227, '2026-12', 'other', 'USD', 0.000000000000, 0.030000000000, 0.030000000000, 3, NULL, NULL, 'a/flat', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (12, 'charge', 1797840127710482, 1797840128721227, '2026-12', NULL, 'USD', 0.000000000000, 0.030000000000, 0.030000000000, 4, NULL, NULL, 'a/flat', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (13, 'charge', 1797840127710482, 1797840128721227, '2026-12', 'plan', 'USD', -0.011250000000, 0.000000000000, 0.011250000000, 5, NULL, 'half', 'a/flat', 0, NULL, NULL, 0.011250000000, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (14, 'charge', 1797840127710482, 1797840128721227, '2026-12', 'agent', 'USD', 0.000000000000, 0.930000000000, 0.930000000000, 6, NULL, NULL, 'a/agent', 302000, NULL, NULL, NULL, NULL, NULL, 2000, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (15, 'charge', 1797840127710482, 1797840128721227, '2026-12', NULL, 'USD', 0.000000000000, 0.100000000000, 0.100000000000, 7, NULL, NULL, 'a/tiered', 10, NULL, NULL, NULL, NULL, NULL, 3, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (16, 'charge', 1797840127710482, 1797840128721227, '2026-12', NULL, 'USD', 0.000000000000, 0.000100000000, 0.000100000000, 8, NULL, NULL, 'a/chat', 10, NULL, NULL, NULL, NULL, NULL, 3, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (17, 'charge', 1797840127710482, 1797840128721227, '2026-12', NULL, 'USD', 0.000000000000, 0.003150000000, 0.003150000000, 11, NULL, NULL, 'a/listen', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (18, 'turn', 1797840127710482, 1797840128721227, '2026-12', 'live', 'USD', 0.000000000000, -1.000000000000, -1.000000000000, 12, NULL, NULL, 'a/live', 0, NULL, 'given back as the session was settled', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (19, 'charge', 1797840127710482, 1797840128721227, '2026-12', 'live', 'USD', 0.000000000000, 1.500000000000, 1.500000000000, 12, NULL, NULL, 'a/live', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (20, 'turn', 1797840127710482, 1797840128721227, '2026-12', 'live', 'USD', 0.000000000000, -1.000000000000, -1.000000000000, 13, NULL, NULL, 'a/live', 0, NULL, 'given back as the session was settled', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (21, 'charge', 1797840127710482, 1797840128721227, '2026-12', 'live', 'USD', 0.000000000000, 1.000000000000, 1.000000000000, 13, NULL, NULL, 'a/live', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (22, 'charge', 1797840130331965, 1797840131108173, '2026-12', NULL, 'USD', 0.000000000000, 2.000000000000, 2.000000000000, 19, NULL, NULL, 'a/timed', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (23, 'charge', 1797840127710482, 1797840135233806, '2026-12', 'other', 'USD', 0.000000000000, 0.250000000000, 0.250000000000, 18, NULL, NULL, 'a/unknown', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (24, 'charge', 1769990400000000, 1797840137223373, '2026-02', 'corrected', 'USD', 0.000000000000, 1.000000000000, 1.000000000000, 20, NULL, NULL, 'a/timed', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (25, 'charge', 1797840136408861, 1797840137223373, '2026-12', 'private', 'USD', 0.000000000000, 0.030000000000, 0.030000000000, 21, NULL, NULL, 'a/flat', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (26, 'charge', 1797840136408861, 1797840139428858, '2026-12', 'corrected', 'USD', 0.000000000000, 0.030000000000, 0.030000000000, 22, NULL, NULL, 'a/flat', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (27, 'charge', 1797840140555016, 1797840141174986, '2026-12', 'corrected', 'USD', 0.000000000000, 0.030000000000, 0.030000000000, 23, NULL, NULL, 'a/flat', 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (28, 'correction', 1797840143534434, 1797840143534434, '2026-03', 'corrected', 'USD', 0.000000000000, 2.000000000000, 2.000000000000, 20, NULL, NULL, 'a/timed', 0, NULL, 'a wrong clock', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (29, 'topup', 1797840147208029, 1797840147208029, '2026-12', 'payer', 'USD', 20.000000000000, 0.000000000000, -20.000000000000, NULL, NULL, NULL, NULL, 0, 'pi_1', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (30, 'reversal', 1797840147251438, 1797840147251438, '2026-12', 'payer', 'USD', -5.000000000000, 0.000000000000, 5.000000000000, NULL, NULL, NULL, NULL, 0, 'pi_1#c2f91b16', 'refunded at Stripe', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (31, 'grant', 1797840147276058, 1797840147276058, '2026-12', 'payer', 'USD', 10.000000000000, 0.000000000000, -10.000000000000, NULL, NULL, NULL, NULL, 0, 'in_1', 'paid at Stripe', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.entries VALUES (32, 'refund', 1797840153236768, 1797840153236768, '2026-02', 'acme', 'USD', 0.800000000000, 0.000000000000, -0.800000000000, 1, 'k', 'half', 'a/timed', 0, 'once', 'slow', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.hold_sums VALUES ('a988446462269b010b34eb92956c0bea', 'plan', NULL, 0.250000000000, 1);
INSERT INTO public.holds VALUES ('held', 'plan', NULL, 0.250000000000, 1897840125140535, 1797840125140535);
INSERT INTO public.invoices VALUES ('acme', '2026-01', 1797840132121788, 1.800000000000, 1, 1800432132121788, 1.800000000000, 0.000000000000, NULL, 'acme');
INSERT INTO public.invoices VALUES ('corrected', '2026-02', 1797840142475613, 1.000000000000, 2, 1800432142475613, 0.000000000000, 1.000000000000, NULL, 'corrected');
INSERT INTO public.keys VALUES ('old', 'plan', 1797840120166262, 'c0aa376e87a2c3beb099d51050fe133e10fd34efa42f353e7a16a4ab3910811f', 'half', NULL, 0.000000000000, true, '149603e6c0351636', NULL, NULL, 0.000000000000);
INSERT INTO public.keys VALUES ('k', 'acme', 1797840114394496, '9e5cf1d5cb5dbc06950474aa583e86452e6ba835aa5ce00f1ec8cb70c236ef08', NULL, 100.000000000000, 1.000000000000, false, '8ce4b16b22b58894', NULL, NULL, 0.000000000000);
INSERT INTO public.line_sums VALUES ('0106e20fbcb98cf800786ab6ea0f9214', 'plan', '2026-12', 'a/flat', 'request', 1, 0.030000000000, 0.011250000000);
INSERT INTO public.line_sums VALUES ('70e8db479ee46d6440e133f791a27235', 'other', '2026-12', 'a/flat', 'request', 1, 0.030000000000, 0.030000000000);
INSERT INTO public.line_sums VALUES ('8cd6a54c28aab4be73c2839886fb13ed', 'agent', '2026-12', 'a/agent', 'completion', 2000, 0.030000000000, 0.030000000000);
INSERT INTO public.line_sums VALUES ('977eb66f353f7cff322ddd95d6835897', 'live', '2026-12', 'a/live', 'turn_cost', 1.5, 1.500000000000, 1.500000000000);
INSERT INTO public.line_sums VALUES ('9f8ba8c7ef08482a2d1dfe1a6040a222', 'live', '2026-12', 'a/live', 'turns_taken', 1, 1.000000000000, 1.000000000000);
INSERT INTO public.line_sums VALUES ('d5c07d45c89d8ab0605c36696ecc3223', 'agent', '2026-12', 'a/agent', 'prompt', 300000, 0.900000000000, 0.900000000000);
INSERT INTO public.line_sums VALUES ('ed04d202bf72c91d206a27e047c4c645', 'acme', '2026-01', 'a/timed', 'run_seconds', 4, 4.000000000000, 1.800000000000);
INSERT INTO public.line_sums VALUES ('6b6daeb55ba0d4089323db1e7b94d4db', 'other', '2026-12', 'a/unknown', 'manual', 1, 0.250000000000, 0.250000000000);
INSERT INTO public.line_sums VALUES ('4a8ab79de383bf7d30ead0f602d08983', 'corrected', '2026-02', 'a/timed', 'run_seconds', 1, 1.000000000000, 1.000000000000);
INSERT INTO public.line_sums VALUES ('798e62053a4fd09531077439949e0a26', 'private', '2026-12', 'a/flat', 'request', 1, 0.030000000000, 0.030000000000);
INSERT INTO public.line_sums VALUES ('cc9635e0c1dc9174a9081e7a2b523c2c', 'corrected', '2026-12', 'a/flat', 'request', 2, 0.060000000000, 0.060000000000);
INSERT INTO public.outbox VALUES (1, 'msg_60f3f95f8ebb79d704a3b0b1', 'alert', NULL, 1797840117374754, 1797840117374754, NULL, 0, NULL, '{"type":"account.low_balance","timestamp":"2026-12-21T08:01:57Z","data":{"account":"plan","balance":"4.000000000000","threshold":"5.000000000000"}}', NULL);
INSERT INTO public.outbox VALUES (2, 'msg_f46856cd07368b2374a9a96e', 'task', 1, 1797840128721227, NULL, 1797840128821227, 1, NULL, NULL, 'billing-5eb954609167e423');
INSERT INTO public.outbox VALUES (3, 'msg_5f9b4880829f8105133e9eac', 'task', 2, 1797840128721227, NULL, 1797840128821227, 1, NULL, NULL, 'billing-5eb954609167e423');
INSERT INTO public.outbox VALUES (4, 'msg_baeb956e464a2c32d219d0a2', 'task', 3, 1797840128721227, NULL, 1797840128821227, 1, NULL, NULL, 'billing-5eb954609167e423');
INSERT INTO public.outbox VALUES (5, 'msg_0f53f83f6e9cea1a9c0c2c71', 'task', 4, 1797840128721227, NULL, 1797840128821227, 1, NULL, NULL, 'billing-5eb954609167e423');
INSERT INTO public.outbox VALUES (6, 'msg_550e3f0bd2a8490f22201b4d', 'task', 5, 1797840128721227, NULL, 1797840128821227, 1, NULL, NULL, 'billing-5eb954609167e423');
INSERT INTO public.outbox VALUES (7, 'msg_b873796d90c02815760eda14', 'task', 6, 1797840128721227, NULL, 1797840128821227, 1, NULL, NULL, 'billing-5eb954609167e423');
INSERT INTO public.outbox VALUES (8, 'msg_4231e765bb9ebbd3cb907c24', 'task', 7, 1797840128721227, NULL, 1797840128821227, 1, NULL, NULL, 'billing-5eb954609167e423');
INSERT INTO public.outbox VALUES (9, 'msg_60ba543726e43d0918390fc1', 'task', 8, 1797840128721227, NULL, 1797840128821227, 1, NULL, NULL, 'billing-5eb954609167e423');
INSERT INTO public.outbox VALUES (10, 'msg_feb62aa97b7daf4bb5071168', 'task', 11, 1797840128721227, NULL, 1797840128840348, 1, NULL, NULL, 'billing-5eb954609167e423');
INSERT INTO public.outbox VALUES (11, 'msg_a4a0f9c37e40c292dc848726', 'task', 12, 1797840128721227, NULL, 1797840128840348, 1, NULL, NULL, 'billing-5eb954609167e423');
INSERT INTO public.outbox VALUES (12, 'msg_90d0fc1de54102cae518e7f0', 'task', 13, 1797840128721227, NULL, 1797840128840348, 1, NULL, NULL, 'billing-5eb954609167e423');
INSERT INTO public.outbox VALUES (13, 'msg_47a62fba6b355d55b6d3c661', 'task', 19, 1797840131108173, NULL, 1797840131161813, 1, NULL, NULL, 'billing-d8219a56722abb7f');
INSERT INTO public.outbox VALUES (14, 'msg_a08db8cf152094bdb405401b', 'task', 17, 1797840132910251, 1797840134262594, NULL, 1, 'HTTP 410', '[1,"USD","6a77c0492407",null,"2026122108",[],[],null,{"reason":"waived in review: our fault","review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-21T08:02:12Z"}}]', NULL);
INSERT INTO public.outbox VALUES (15, 'msg_61e007628e6d703753e97356', 'task', 18, 1797840135233806, 1797840135233806, NULL, 0, NULL, '[0,"USD","6a77c0492407","manual","2026122108",[[["manual","1"],"0.25",null,null,null,null,null,"agreed"]],[],null,{"review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-21T08:02:15Z"}}]', NULL);
INSERT INTO public.outbox VALUES (16, 'msg_be064fdff8543997857e8a9e', 'task', 1, 1797840153236768, 1797840153236768, NULL, 0, NULL, '[0,"USD","6a77c0492407","cps","2026013112",[[0,"1",null,null,"2","0.2"]],[["run_seconds","4","elapsedseconds"]],{"source":"the model''s cps"},{"group":"half","billingRate":"0.5","accountDiscount":"10","discountPercent":"10","discountSource":"account","refundedAmount":"0.800000000000"}]', NULL);
INSERT INTO public.pauses VALUES ('256375e6208e93c2fafe2ae9f66141a109e9040bd566dc8407ac5d6c7c1f6aeb', NULL, 'HTTP 410');
INSERT INTO public.price_books VALUES ('6a77c0492407', 'USD', 10, '{"groups":{"half":0.5},"models":{"a/flat":{"dynamicprice":[{"priceMethod":"cpr","price":0.03}],"highUsageDiscount":25},"a/timed":{"cps":1},"a/film":{"dynamicprice":[{"priceMethod":"per-output-video-second","price":0.045}]},"a/listen":{"dynamicprice":[{"priceMethod":"per-input-audio-second","price":0.01}]},"a/live":{"dynamicprice":[{"priceMethod":"per-realtime-turn","price":0.002}]},"a/chat":{"dynamicprice":[{"priceMethod":"cpt","price":0.00001}]},"a/reports":{"dynamicprice":[{"priceMethod":"reported-price"}]},"a/agent":{"dynamicprice":[{"priceMethod":"itemized","items":[{"meter":"prompt","price":3,"per":1000000,"tiers":[{"above":200000,"price":6}],"tierOn":"input_tokens"},{"meter":"completion","price":15,"per":1000000,"tiers":[{"above":200000,"price":22.5}],"tierOn":"input_tokens"}]}]},"a/files":{"dynamicprice":[{"priceMethod":"cpo","price":0.1}]},"a/tiered":{"dynamicprice":[{"inputs":{"service_tier":"priority"},"priceMethod":"cpt","price":0.02},{"priceMethod":"cpt","price":0.01}]}}}');
INSERT INTO public.price_books VALUES ('ae610c396f93', 'USD', 1, '{"models":{"a/timed":{"cps":2}}}');
INSERT INTO public.price_schedule VALUES (1, '6a77c0492407', 0, 1797840110984458, 'prices.json');
INSERT INTO public.price_schedule VALUES (2, 'ae610c396f93', 32472144000000000, 1797840111871166, 'later.json');
INSERT INTO public.probes VALUES ('vm', 1797840148546570);
INSERT INTO public.rejections VALUES ('c10ce5eb-1b41-4042-b036-35d4d52e53f5', 1797840151512916, 'plain RQ: id: missing; every record needs one, since it is what keeps a task from being charged twice', '{"no":"id"}');
INSERT INTO public.remembered VALUES ('time_zone', 'UTC');
INSERT INTO public.revisions VALUES (1, 22, 1797840138556894, 'success', 'the run had failed, and came again as a success', 'free', '[1,"USD","6a77c0492407",null,"2026122108",[],[],null,{"reason":"the run failed with exit code 1"}]', 'corrected', '{"id":"second try","model":"a/flat","pexit":1,"account":"corrected"}', NULL);
INSERT INTO public.revisions VALUES (2, 20, 1797840143534434, 'amend', 'a wrong clock', 'billed', '[0,"USD","6a77c0492407","cps","2026020200",[[0,"1"]],[["run_seconds","1","elapsedseconds"]],{"source":"the model''s cps"}]', 'corrected', '{"id":"amended","model":"a/timed","pexit":0,"account":"corrected","elapsedseconds":1,"createtime":"2026-02-02T00:00:00Z"}', NULL);
INSERT INTO public.stripe_customers VALUES ('cus_1', 'payer', 1797840147208029);
INSERT INTO public.stripe_events VALUES ('evt_8', 'checkout.session.completed', 1797840147301297, 'there is no account ''nobody''; `taskmeter account list` shows them', '{"id":"evt_8","object":"event","type":"checkout.session.completed","created":1769860800,"data":{"object":{"id":"cs_of_pi_2","mode":"payment","payment_status":"paid","payment_intent":"pi_2","amount_total":100,"currency":"usd","client_reference_id":"nobody","customer":"cus_2"}}}');
INSERT INTO public.stripe_payments VALUES ('pi_1', 'pi_1', 'payer', 20.000000000000, 5.000000000000, 2000, 500, 0, false);
INSERT INTO public.stripe_payments VALUES ('in_1', 'pi_of_1', 'payer', 10.000000000000, 0.000000000000, 1000, 0, 0, false);
INSERT INTO public.stripe_subscriptions VALUES ('sub_1', 'payer', 10.000000000000, 1769860800000000, false, '{"1772452800":"10"}');
INSERT INTO public.tasks VALUES (14, 'session', 'waiting', NULL, 1797840127710482, 1797840127710482, '', 'acme', NULL, NULL, NULL, NULL, 2.000000000000, NULL, NULL, '{"id":"session","status":"task_cost","account":"acme"}', NULL, 'f85c4941cecab0af', NULL, NULL);
INSERT INTO public.tasks VALUES (15, 'running', 'waiting', NULL, 1797840127710482, 1797840127710482, 'a/flat', NULL, NULL, NULL, NULL, NULL, 0.000000000000, NULL, NULL, '{"id":"running","model":"a/flat","pexit":0,"status":"task_start"}', NULL, '662ac8a240ea7851', NULL, NULL);
INSERT INTO public.tasks VALUES (2, 'free', 'free', NULL, 1797840127710482, 1797840127710482, 'a/flat', 'acme', NULL, NULL, NULL, NULL, 0.000000000000, 0.000000000000, '[1,"USD","6a77c0492407",null,"2026122108",[],[],null,{"reason":"the run failed with exit code 1"}]', '{"id":"free","model":"a/flat","pexit":1,"account":"acme"}', NULL, '9457817a354259d0', NULL, NULL);
INSERT INTO public.tasks VALUES (3, 'nul0000', 'billed', NULL, 1797840127710482, 1797840127710482, 'a/flat', 'other', NULL, NULL, NULL, NULL, 0.000000000000, 0.030000000000, '[0,"USD","6a77c0492407","cpr","2026122108",[[0,"0.03"]],[["request","1","task"]],1]', '{"id":"nul\u0000","model":"a/flat","pexit":0,"account":"other"}', NULL, '74777605ba6b70a1', NULL, NULL);
INSERT INTO public.tasks VALUES (4, 'nobody''s', 'billed', NULL, 1797840127710482, 1797840127710482, 'a/flat', NULL, NULL, NULL, NULL, NULL, 0.000000000000, 0.030000000000, '[0,"USD","6a77c0492407","cpr","2026122108",[[0,"0.03"]],[["request","1","task"]],1]', '{"id":"nobody''s","model":"a/flat","pexit":0}', NULL, '07bfed523c679fe5', NULL, NULL);
INSERT INTO public.tasks VALUES (5, 'high usage', 'billed', NULL, 1797840127710482, 1797840127710482, 'a/flat', 'plan', NULL, NULL, NULL, NULL, 0.000000000000, 0.011250000000, '[0,"USD","6a77c0492407","cpr","2026122108",[[0,"0.03",null,null,"0.015","0.00375"]],[["request","1","task"]],1,{"group":"half","billingRate":"0.5","highUsage":true,"discountPercent":"25","discountSource":"high-usage"}]', '{"id":"high usage","model":"a/flat","pexit":0,"account":"plan"}', NULL, 'b12efa43fccb0377', NULL, NULL);
INSERT INTO public.tasks VALUES (6, 'agent', 'billed', NULL, 1797840127710482, 1797840127710482, 'a/agent', 'agent', NULL, NULL, NULL, NULL, 0.000000000000, 0.930000000000, '[0,"USD","6a77c0492407","itemized","2026122108",[[["prompt","300000"],"3","1000000"],[["completion","2000"],"15","1000000"]],[["prompt","150000","usage","openai",null,null,1],["completion","1000","usage","openai",null,null,1],["prompt","150000","usage","openai",null,null,2],["completion","1000","usage","openai",null,null,2]],1]', '{"id":"agent","model":"a/agent","pexit":0,"account":"agent","usage":[{"prompt_tokens":150000,"completion_tokens":1000},{"prompt_tokens":150000,"completion_tokens":1000}]}', NULL, 'd7ef4ca9b7ec7706', NULL, NULL);
INSERT INTO public.tasks VALUES (7, 'tier', 'billed', NULL, 1797840127710482, 1797840127710482, 'a/tiered', NULL, NULL, NULL, NULL, NULL, 0.000000000000, 0.100000000000, '[0,"USD","6a77c0492407","cpt","2026122108",[[["total_tokens","10"],"0.01",null,null,null,null,["prompt","completion"]]],[["prompt","7","usage","openai"],["completion","3","usage","openai"]],{"source":"book","number":2,"inputs":{},"served":{"service_tier":"default"}}]', '{"id":"tier","model":"a/tiered","pexit":0,"parameters":{"service_tier":"priority"},"usage":{"prompt_tokens":7,"completion_tokens":3,"service_tier":"default"}}', NULL, 'b97b6dca16f530d3', NULL, NULL);
INSERT INTO public.tasks VALUES (12, 'finished session', 'billed', NULL, 1797840127710482, 1797840127710482, 'a/live', 'live', NULL, NULL, NULL, NULL, 1.000000000000, 1.500000000000, '[0,"USD","6a77c0492407","per-realtime-turn","2026122108",[[0,"1"]],[["turn_cost","1.5","turns",null,null,"2 of 2 turns"],["turn","0","turns"]],1]', '{"id":"finished session","model":"a/live","pexit":0,"turns":[{"turnCost":1},{"turnCost":"0.5"}]}', NULL, 'dbcf4b99abfedb9c', NULL, NULL);
INSERT INTO public.tasks VALUES (1, 'billed', 'billed', NULL, 1797840127710482, 1769860800000000, 'a/timed', 'acme', 'k', '3c469e9d6c5875d37a43f353d4f88e61fcf812c66eee3457465a40b0da4153e0', NULL, NULL, 0.000000000000, 1.000000000000, '[0,"USD","6a77c0492407","cps","2026013112",[[0,"1",null,null,"2","0.2"]],[["run_seconds","4","elapsedseconds"]],{"source":"the model''s cps"},{"group":"half","billingRate":"0.5","accountDiscount":"10","discountPercent":"10","discountSource":"account","refundedAmount":"0.800000000000"}]', '{"id":"billed","model":"a/timed","pexit":0,"elapsedseconds":4,"key":"k","group":"half","createtime":"2026-01-31T12:00:00Z","socketaccesstoken":"token"}', NULL, '5a1d678e380d52ad', NULL, NULL);
INSERT INTO public.tasks VALUES (8, 'dropped counter', 'billed', NULL, 1797840127710482, 1797840127710482, 'a/chat', NULL, NULL, NULL, NULL, NULL, 0.000000000000, 0.000100000000, '[0,"USD","6a77c0492407","cpt","2026122108",[[["total_tokens","10"],"0.00001",null,null,null,null,["prompt","completion"]]],[["prompt","7","usage","openai"],["completion","3","usage","openai"]],1]', '{"id":"dropped counter","model":"a/chat","pexit":0,"usage":{"prompt_tokens":7,"completion_tokens":3,"prompt_tokens_details":{"novel_cache_tokens":2}}}', NULL, '92376790eee1c63f', NULL, NULL);
INSERT INTO public.tasks VALUES (9, 'outputs elsewhere', 'review', NULL, 1797840127710482, 1797840127710482, 'a/files', NULL, NULL, NULL, NULL, NULL, 0.000000000000, NULL, '{"state":"review","reason":"the price depends on the outputs, and the record has none, but has ''output''","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":null,"billAmount":null,"discountAmount":null,"realAmount":null,"nonpaymentAmount":null,"ratingDetails":[],"measurements":[],"reasonCode":"unread_field","remedy":"Send the record again with that under the name and in the form that the manual gives.","bizHour":"2026122108","bizDate":"20261221","bizWeek":"202652","bizMonth":"202612"}', '{"id":"outputs elsewhere","model":"a/files","pexit":0,"output":["a.png","b.png"],"user_id":"ada"}', NULL, 'b555eb28afa5ba5e', NULL, NULL);
INSERT INTO public.tasks VALUES (10, 'last century', 'review', NULL, 1797840127710482, 1797840127710482, 'a/flat', NULL, NULL, NULL, NULL, NULL, 0.000000000000, NULL, '{"state":"review","reason":"createtime is 1999-01-01T00:00:00Z, which is before 2000","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":null,"billAmount":null,"discountAmount":null,"realAmount":null,"nonpaymentAmount":null,"ratingDetails":[],"measurements":[],"reasonCode":"bad_time","remedy":"Send the record again with the right time, or charge the task by hand or waive it.","bizHour":"2026122108","bizDate":"20261221","bizWeek":"202652","bizMonth":"202612"}', '{"id":"last century","model":"a/flat","pexit":0,"createtime":"1999-01-01"}', NULL, 'e17a501eedb910c8', NULL, NULL);
INSERT INTO public.tasks VALUES (11, 'audio', 'billed', NULL, 1797840127710482, 1797840127710482, 'a/listen', NULL, NULL, NULL, NULL, NULL, 0.000000000000, 0.003150000000, '[0,"USD","6a77c0492407","per-input-audio-second","2026122108",[[0,"0.01"]],[["input_audio_seconds","0.315","inputAudio (data URI)","decode","5"]],1]', '{"id":"audio","model":"a/listen","pexit":0,"parameters":{"inputAudio":"data:audio/mpeg;base64,SUQzBAAAAAAAI1RTU0UAAAAPAAADTGF2ZjU5LjI3LjEwMAAAAAAAAAAAAAAA//tAwAAAAAAAAAAAAAAAAAAAAAAASW5mbwAAAA8AAADBAABPfQAEBwoMDxIUFxkcHyEkJygrLTAyNTg6PUBCRUdKS05RU1ZZW15gY2Zoa25vcnR3eXx/gYSHiYyOkZSVmJqdoKKlp6qtr7K1t7m7vsDDxsjLztDT1djb3N/h5Ofp7O7x9Pb5/P4AAAAATGF2YzU5LjM3AAAAAAAAAAAAAAAAJATsAAAAAAAAT303YlbaAAAAAAD/+xDEAAPAAAGkAAAAIAAANIAAAARMQU1FMy4xMDBVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EsQpg8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EMRTg8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sSxH0DwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sQxKcDwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xLE0IPAAAGkAAAAIAAANIAAAARVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xDE1gPAAAGkAAAAIAAANIAAAARVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EsTVg8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EMTWA8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sSxNWDwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sQxNYDwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xLE1YPAAAGkAAAAIAAANIAAAARVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xDE1gPAAAGkAAAAIAAANIAA"}}', NULL, '66e89741ad2374e7', NULL, NULL);
INSERT INTO public.tasks VALUES (13, 'cancelled session', 'billed', NULL, 1797840127710482, 1797840127710482, 'a/live', 'live', NULL, NULL, NULL, NULL, 1.000000000000, 1.000000000000, '[0,"USD","6a77c0492407","turns_taken","2026122108",[[["turns_taken","1"],"1",null,null,null,null,null,"the session was cancelled"]],[],null]', '{"id":"cancelled session","model":"a/live","pexit":0,"status":"task_cancel"}', NULL, '0d547bf6a502a622', NULL, NULL);
INSERT INTO public.tasks VALUES (16, 'review', 'review', NULL, 1797840127710482, 1797840127710482, 'a/unknown', 'other', NULL, NULL, NULL, NULL, 0.000000000000, NULL, '{"state":"review","reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":null,"billAmount":null,"discountAmount":null,"realAmount":null,"nonpaymentAmount":null,"ratingDetails":[],"measurements":[],"reasonCode":"no_price","remedy":"Load a price book that covers this task, then retry.","bizHour":"2026122108","bizDate":"20261221","bizWeek":"202652","bizMonth":"202612"}', '{"id":"review","model":"a/unknown","pexit":0,"account":"other"}', NULL, 'b30e658cfadd1588', NULL, NULL);
INSERT INTO public.tasks VALUES (19, 'pinned', 'billed', NULL, 1797840130331965, 1797840130331965, 'a/timed', NULL, NULL, NULL, NULL, 'ae610c396f93', 0.000000000000, 2.000000000000, '[0,"USD","ae610c396f93","cps","2026122108",[[0,"2"]],[["run_seconds","1","elapsedseconds"]],{"source":"the model''s cps"}]', '{"id":"pinned","model":"a/timed","pexit":0,"elapsedseconds":1}', NULL, '2b745f6d6da251d6', NULL, NULL);
INSERT INTO public.tasks VALUES (17, 'waived', 'free', NULL, 1797840127710482, 1797840127710482, 'a/unknown', 'other', NULL, NULL, NULL, NULL, 0.000000000000, 0.000000000000, '[1,"USD","6a77c0492407",null,"2026122108",[],[],null,{"reason":"waived in review: our fault","review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-21T08:02:12Z"}}]', '{"id":"waived","model":"a/unknown","pexit":0,"account":"other"}', NULL, '7daeb8ddad114994', NULL, NULL);
INSERT INTO public.tasks VALUES (18, 'by hand', 'billed', NULL, 1797840127710482, 1797840127710482, 'a/unknown', 'other', NULL, NULL, NULL, NULL, 0.000000000000, 0.250000000000, '[0,"USD","6a77c0492407","manual","2026122108",[[["manual","1"],"0.25",null,null,null,null,null,"agreed"]],[],null,{"review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-21T08:02:15Z"}}]', '{"id":"by hand","model":"a/unknown","pexit":0,"account":"other"}', NULL, 'ea768313c0b9c75d', NULL, NULL);
INSERT INTO public.tasks VALUES (22, 'second try', 'billed', NULL, 1797840136408861, 1797840136408861, 'a/flat', 'corrected', NULL, NULL, NULL, NULL, 0.000000000000, 0.030000000000, '[0,"USD","6a77c0492407","cpr","2026122108",[[0,"0.03"]],[["request","1","task"]],1]', '{"id":"second try","model":"a/flat","pexit":0,"account":"corrected"}', true, '4a6961c28759b63b', NULL, NULL);
INSERT INTO public.tasks VALUES (23, 'mapped', 'billed', NULL, 1797840140555016, 1797840140555016, 'a/flat', 'corrected', NULL, NULL, NULL, NULL, 0.000000000000, 0.030000000000, '[0,"USD","6a77c0492407","cpr","2026122108",[[0,"0.03"]],[["request","1","task"]],1]', '{"id":"mapped","model":"a/flat","status":"task_postprocess_end","account":"corrected","pexit":0,"taskmeter:mapped":{"mapping":"replicate","status":"succeeded","id":"mapped","record":{"id":"mapped","model":"a/flat","status":"succeeded","input":{}}}}', true, 'd31e145f9df0b644', NULL, NULL);
INSERT INTO public.tasks VALUES (24, 'claimed', 'pending', 'batch-8766c71a5d1b82a960093748', 1797840151736217, 1797840151736217, 'a/film', NULL, NULL, NULL, NULL, NULL, 0.000000000000, NULL, NULL, '{"id":"claimed","model":"a/film","pexit":0,"outputs":[{"url":"http://127.0.0.1:34793/a.mp4"}]}', NULL, 'f3150cbd30b123a9', NULL, NULL);
INSERT INTO public.tasks VALUES (20, 'amended', 'billed', NULL, 1797840136408861, 1769990400000000, 'a/timed', 'corrected', NULL, NULL, NULL, NULL, 0.000000000000, 3.000000000000, '[0,"USD","6a77c0492407","cps","2026020200",[[0,"1"]],[["run_seconds","3","elapsedseconds"]],{"source":"the model''s cps"}]', '{"id":"amended","model":"a/timed","pexit":0,"account":"corrected","elapsedseconds":3,"createtime":"2026-02-02T00:00:00Z"}', true, 'a4ffc78ca45a1930', NULL, NULL);
INSERT INTO public.tasks VALUES (21, 'forgotten', 'billed', NULL, 1797840136408861, 1797840136408861, 'a/flat', 'private', NULL, NULL, NULL, NULL, 0.000000000000, 0.030000000000, '[0,"USD","6a77c0492407","cpr","2026122108",[[0,"0.03"]],[["request","1","task"]],1]', '{"id":"forgotten","model":"a/flat","pexit":0,"account":"private","parameters":{"prompt":"(removed)"},"clientip":"(removed)","taskmeter:forgotten":true}', true, '8d800794e795d8ba', NULL, true);
INSERT INTO public.tasks VALUES (25, 'pending', 'pending', 'batch-ac8335531b5db45d47bb9996', 1797840152498705, 1797840152498705, 'a/flat', 'other', NULL, NULL, NULL, NULL, 0.000000000000, NULL, NULL, '{"id":"pending","model":"a/flat","pexit":0,"account":"other"}', NULL, 'a9612e3971a7db78', NULL, NULL);
INSERT INTO public.workers VALUES ('vm-656d4ad7', 'vm', 1797840151473729, NULL, 1797840151473729);
SELECT pg_catalog.setval('public.entries_id_seq', 32, true);
SELECT pg_catalog.setval('public.outbox_id_seq', 16, true);
SELECT pg_catalog.setval('public.price_schedule_number_seq', 2, true);
SELECT pg_catalog.setval('public.revisions_id_seq', 2, true);
SELECT pg_catalog.setval('public.tasks_seq_seq', 25, true);
ALTER TABLE ONLY public.accounts
    ADD CONSTRAINT accounts_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.alembic_version
    ADD CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.batches
    ADD CONSTRAINT batches_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.credentials
    ADD CONSTRAINT credentials_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.day_sums
    ADD CONSTRAINT day_sums_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.entries
    ADD CONSTRAINT entries_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.hold_sums
    ADD CONSTRAINT hold_sums_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.holds
    ADD CONSTRAINT holds_pkey PRIMARY KEY (task);
ALTER TABLE ONLY public.invoices
    ADD CONSTRAINT invoices_pkey PRIMARY KEY (account, month);
ALTER TABLE ONLY public.keys
    ADD CONSTRAINT keys_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.line_sums
    ADD CONSTRAINT line_sums_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.pauses
    ADD CONSTRAINT pauses_pkey PRIMARY KEY (target);
ALTER TABLE ONLY public.price_books
    ADD CONSTRAINT price_books_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.price_schedule
    ADD CONSTRAINT price_schedule_pkey PRIMARY KEY (number);
ALTER TABLE ONLY public.probes
    ADD CONSTRAINT probes_pkey PRIMARY KEY (host);
ALTER TABLE ONLY public.rejections
    ADD CONSTRAINT rejections_pkey PRIMARY KEY (job);
ALTER TABLE ONLY public.remembered
    ADD CONSTRAINT remembered_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.revisions
    ADD CONSTRAINT revisions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.stripe_customers
    ADD CONSTRAINT stripe_customers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.stripe_events
    ADD CONSTRAINT stripe_events_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.stripe_payments
    ADD CONSTRAINT stripe_payments_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.stripe_subscriptions
    ADD CONSTRAINT stripe_subscriptions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.tasks
    ADD CONSTRAINT tasks_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.workers
    ADD CONSTRAINT workers_pkey PRIMARY KEY (name);
CREATE INDEX accounts_due ON public.accounts USING btree (due_at) WHERE (due_at IS NOT NULL);
CREATE INDEX accounts_folded ON public.accounts USING btree (folded);
CREATE INDEX batches_due ON public.batches USING btree (due_at);
CREATE INDEX batches_turn ON public.batches USING btree (account, due_at) WHERE (worker IS NULL);
CREATE INDEX batches_worker ON public.batches USING btree (worker) WHERE (worker IS NOT NULL);
CREATE UNIQUE INDEX credentials_name ON public.credentials USING btree (name);
CREATE INDEX day_sums_account ON public.day_sums USING btree (account, day);
CREATE INDEX day_sums_day ON public.day_sums USING btree (zone, day);
CREATE INDEX day_sums_month ON public.day_sums USING btree (account, month);
CREATE INDEX entries_account ON public.entries USING btree (account, at, id) WHERE (account IS NOT NULL);
CREATE INDEX entries_at ON public.entries USING btree (at, id);
CREATE INDEX entries_group ON public.entries USING btree (rate_group, at, id) WHERE (rate_group IS NOT NULL);
CREATE INDEX entries_key ON public.entries USING btree (key, at, id) WHERE (key IS NOT NULL);
CREATE INDEX entries_model ON public.entries USING btree (model, at, id) WHERE (model IS NOT NULL);
CREATE UNIQUE INDEX entries_one_charge ON public.entries USING btree (task_seq) WHERE (kind = 'charge'::text);
CREATE UNIQUE INDEX entries_one_ref ON public.entries USING btree (kind, ref) WHERE (ref IS NOT NULL);
CREATE INDEX entries_system ON public.entries USING btree (at, id) WHERE (task_seq IS NULL);
CREATE INDEX entries_task ON public.entries USING btree (task_seq);
CREATE INDEX hold_sums_account ON public.hold_sums USING btree (account);
CREATE INDEX holds_account ON public.holds USING btree (account, lapses_at);
CREATE UNIQUE INDEX invoices_number ON public.invoices USING btree (number);
CREATE INDEX keys_account ON public.keys USING btree (account);
CREATE INDEX keys_folded ON public.keys USING btree (folded);
CREATE UNIQUE INDEX keys_secret ON public.keys USING btree (secret_digest);
CREATE INDEX line_sums_month ON public.line_sums USING btree (account, month);
CREATE INDEX outbox_due ON public.outbox USING btree (topic, due_at) WHERE (due_at IS NOT NULL);
CREATE INDEX outbox_task ON public.outbox USING btree (task_seq, id);
CREATE INDEX revisions_task ON public.revisions USING btree (task_seq, id);
CREATE INDEX stripe_customers_account ON public.stripe_customers USING btree (account);
CREATE INDEX stripe_payments_intent ON public.stripe_payments USING btree (intent);
CREATE INDEX stripe_subscriptions_account ON public.stripe_subscriptions USING btree (account);
CREATE INDEX tasks_account ON public.tasks USING btree (account, seq) WHERE (account IS NOT NULL);
CREATE INDEX tasks_batch ON public.tasks USING btree (batch) WHERE (batch IS NOT NULL);
CREATE UNIQUE INDEX tasks_id ON public.tasks USING btree (id);
CREATE INDEX tasks_review ON public.tasks USING btree (seq) WHERE (state = 'review'::text);
CREATE INDEX tasks_token ON public.tasks USING btree (token_digest) WHERE (token_digest IS NOT NULL);
CREATE INDEX tasks_unsent ON public.tasks USING btree (seq) WHERE (unsent IS NOT NULL);
CREATE TRIGGER entries_no_change BEFORE DELETE OR UPDATE OR TRUNCATE ON public.entries FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER invoices_no_change BEFORE DELETE OR UPDATE OR TRUNCATE ON public.invoices FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER price_books_no_change BEFORE DELETE OR UPDATE OR TRUNCATE ON public.price_books FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER price_schedule_no_change BEFORE DELETE OR UPDATE OR TRUNCATE ON public.price_schedule FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER revisions_no_change BEFORE DELETE OR UPDATE OF id, task_seq, at, cause, reason, state, account, billing, made_by OR TRUNCATE ON public.revisions FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER tasks_no_change BEFORE DELETE OR TRUNCATE ON public.tasks FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
