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
INSERT INTO "accounts" VALUES('acme',1797745328580292,1,'USD','7.000000000000','0','3.000000000000',0,NULL,'10.000000000000','[]',NULL,0,NULL,1,1797745330334057,0,NULL,NULL,1,NULL,0,'0','2026-01',1826689330334057);
INSERT INTO "accounts" VALUES('plan',1797745332866852,1,'USD','4.488750000000','0','0.011250000000',0,'half','0','["a/flat"]',1797745338052992,1,'5.000000000000',0,1797745334439062,0,NULL,'1.000000000000',1,1797745334439062,1,'3.988750000000',NULL,1800423734439062);
INSERT INTO "accounts" VALUES('lapsed',1797745340103302,1,NULL,'0','0','0',1,NULL,'0','[]',NULL,0,NULL,1,1600000000000000,1,1631536000000000,NULL,1,NULL,0,'0',NULL,NULL);
INSERT INTO "accounts" VALUES('live',1797745345460503,0,'USD','0','2.500000000000','2.500000000000',0,NULL,'0','[]',NULL,0,NULL,0,NULL,0,NULL,NULL,1,NULL,0,'0',NULL,NULL);
INSERT INTO "accounts" VALUES('agent',1797745346034193,0,'USD','0','1.845000000000','1.845000000000',0,NULL,'0','[]',NULL,0,NULL,0,NULL,0,NULL,NULL,1,NULL,0,'0',NULL,NULL);
INSERT INTO "accounts" VALUES('other',1797745346034193,0,'USD','0','0.280000000000','0.280000000000',0,NULL,'0','[]',NULL,0,NULL,0,NULL,0,NULL,NULL,1,NULL,0,'0',NULL,NULL);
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
INSERT INTO "batches" VALUES('batch-70631d0d2f7a32a68deddff7',1797745356844911,1797745356844911,1797745356844911,'vm-da410c71',0,0);
INSERT INTO "batches" VALUES('batch-8405b28193bad6f71853fa47',1797745358137499,1797745358137499,1797745358137499,NULL,0,0);
CREATE TABLE credentials (
	digest TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	key_digest TEXT, 
	lapses_at BIGINT, 
	PRIMARY KEY (digest)
);
INSERT INTO "credentials" VALUES('5acf40eba39e782fa2e3547e512d198bfba722a8960e0811472747d2b3d59394','operator',NULL,NULL);
INSERT INTO "credentials" VALUES('6e3cc8d649e01971a400675a4c8e02b9995bc9ba9a550c8e1cccf1b70f873bfe','session','5acf40eba39e782fa2e3547e512d198bfba722a8960e0811472747d2b3d59394',1797788555318482);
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
INSERT INTO "entries" VALUES(1,'topup',1797745330334057,1797745330334057,'2026-12','acme','USD','10.000000000000','0','-10.000000000000',NULL,NULL,NULL,NULL,0,'first',NULL);
INSERT INTO "entries" VALUES(2,'grant',1797745334439062,1797745334439062,'2026-12','plan','USD','10.000000000000','0','-10.000000000000',NULL,NULL,NULL,NULL,0,NULL,NULL);
INSERT INTO "entries" VALUES(3,'forfeit',1797745335939995,1797745335939995,'2026-12','plan','USD','-6.000000000000','0','6.000000000000',NULL,NULL,NULL,NULL,0,NULL,'above the new cap of 4 grants');
INSERT INTO "entries" VALUES(4,'adjustment',1797745337281019,1797745337281019,'2026-12','plan','USD','0.500000000000','0','-0.500000000000',NULL,NULL,NULL,NULL,0,'sorry','goodwill');
INSERT INTO "entries" VALUES(5,'topup',1797745340796279,1797745340796279,'2026-12','lapsed','USD','2.000000000000','0','-2.000000000000',NULL,NULL,NULL,NULL,0,'long-ago',NULL);
INSERT INTO "entries" VALUES(6,'expiry',1631536000000000,1797745344717639,'2021-09','lapsed','USD','-2.000000000000','0','2.000000000000',NULL,NULL,NULL,NULL,0,NULL,'365 days after the latest top-up');
INSERT INTO "entries" VALUES(7,'turn',1797745345460503,1797745345460503,'2026-12','live','USD','0','1.000000000000','1.000000000000',12,NULL,NULL,'a/live',0,NULL,NULL);
INSERT INTO "entries" VALUES(8,'turn',1797745345460503,1797745345460503,'2026-12','live','USD','0','1.000000000000','1.000000000000',13,NULL,NULL,'a/live',0,NULL,NULL);
INSERT INTO "entries" VALUES(9,'turn',1797745345460503,1797745345460503,'2026-12','acme','USD','-2.000000000000','0','2.000000000000',14,NULL,NULL,NULL,0,NULL,NULL);
INSERT INTO "entries" VALUES(10,'charge',1769860800000000,1797745346034193,'2026-01','acme','USD','-1.800000000000','0','1.800000000000',1,'k','half','a/timed',0,NULL,NULL);
INSERT INTO "entries" VALUES(11,'charge',1797745345460503,1797745346034193,'2026-12','other','USD','0','0.030000000000','0.030000000000',3,NULL,NULL,'a/flat',0,NULL,NULL);
INSERT INTO "entries" VALUES(12,'charge',1797745345460503,1797745346034193,'2026-12',NULL,'USD','0','0.030000000000','0.030000000000',4,NULL,NULL,'a/flat',0,NULL,NULL);
INSERT INTO "entries" VALUES(13,'charge',1797745345460503,1797745346034193,'2026-12','plan','USD','-0.011250000000','0','0.011250000000',5,NULL,'half','a/flat',0,NULL,NULL);
INSERT INTO "entries" VALUES(14,'charge',1797745345460503,1797745346034193,'2026-12','agent','USD','0','1.845000000000','1.845000000000',6,NULL,NULL,'a/agent',302000,NULL,NULL);
INSERT INTO "entries" VALUES(15,'charge',1797745345460503,1797745346034193,'2026-12',NULL,'USD','0','0.200000000000','0.200000000000',7,NULL,NULL,'a/tiered',10,NULL,NULL);
INSERT INTO "entries" VALUES(16,'charge',1797745345460503,1797745346034193,'2026-12',NULL,'USD','0','0.000100000000','0.000100000000',8,NULL,NULL,'a/chat',10,NULL,NULL);
INSERT INTO "entries" VALUES(17,'charge',1797745345460503,1797745346034193,'2026-12',NULL,'USD','0','0.100000000000','0.100000000000',9,NULL,NULL,'a/files',0,NULL,NULL);
INSERT INTO "entries" VALUES(18,'charge',915148800000000,1797745346034193,'1999-01',NULL,'USD','0','0.030000000000','0.030000000000',10,NULL,NULL,'a/flat',0,NULL,NULL);
INSERT INTO "entries" VALUES(19,'charge',1797745345460503,1797745346034193,'2026-12',NULL,'USD','0','0.003150000000','0.003150000000',11,NULL,NULL,'a/listen',0,NULL,NULL);
INSERT INTO "entries" VALUES(20,'turn',1797745345460503,1797745346034193,'2026-12','live','USD','0','-1.000000000000','-1.000000000000',12,NULL,NULL,'a/live',0,NULL,'given back as the session was settled');
INSERT INTO "entries" VALUES(21,'charge',1797745345460503,1797745346034193,'2026-12','live','USD','0','1.500000000000','1.500000000000',12,NULL,NULL,'a/live',0,NULL,NULL);
INSERT INTO "entries" VALUES(22,'turn',1797745345460503,1797745346034193,'2026-12','live','USD','0','-1.000000000000','-1.000000000000',13,NULL,NULL,'a/live',0,NULL,'given back as the session was settled');
INSERT INTO "entries" VALUES(23,'charge',1797745345460503,1797745346034193,'2026-12','live','USD','0','1.000000000000','1.000000000000',13,NULL,NULL,'a/live',0,NULL,NULL);
INSERT INTO "entries" VALUES(24,'charge',1797745346986138,1797745347594037,'2026-12',NULL,'USD','0','2.000000000000','2.000000000000',19,NULL,NULL,'a/timed',0,NULL,NULL);
INSERT INTO "entries" VALUES(25,'charge',1797745345460503,1797745352174063,'2026-12','other','USD','0','0.250000000000','0.250000000000',18,NULL,NULL,'a/unknown',0,NULL,NULL);
INSERT INTO "entries" VALUES(26,'refund',1797745359282652,1797745359282652,'2026-02','acme','USD','0.800000000000','0','-0.800000000000',1,'k','half','a/timed',0,'once','slow');
CREATE TABLE holds (
	task TEXT NOT NULL, 
	account TEXT NOT NULL, 
	"key" TEXT, 
	amount TEXT NOT NULL, 
	lapses_at BIGINT NOT NULL, 
	PRIMARY KEY (task)
);
INSERT INTO "holds" VALUES('held','plan',NULL,'0.250000000000',1897745343692427);
CREATE TABLE invoices (
	account TEXT NOT NULL, 
	month TEXT NOT NULL, 
	closed_at BIGINT NOT NULL, 
	total TEXT NOT NULL, 
	PRIMARY KEY (account, month)
);
INSERT INTO "invoices" VALUES('acme','2026-01',1797745348664531,'1.800000000000');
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
INSERT INTO "keys" VALUES('k','acme',1797745331561486,'002ba6e1e33665e774974233256192c98e646805e36849d0c88a1485f301e3d2',NULL,'100.000000000000','1.000000000000',0);
INSERT INTO "keys" VALUES('old','plan',1797745338784316,'44975f868ccaae5eb4adc227256e7703a1c09838bdfb85deb2584bed2506d2a9','half',NULL,'0',1);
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
INSERT INTO "outbox" VALUES(1,'msg_839dc27d68f60721914d26f2','alert',NULL,1797745335939995,1797745335939995,NULL,0,NULL,'{"type":"account.low_balance","timestamp":"2026-12-20T05:42:15Z","data":{"account":"plan","balance":"4.000000000000","threshold":"5.000000000000"}}');
INSERT INTO "outbox" VALUES(2,'msg_a894890210673ac2a01c08e8','task',1,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(3,'msg_b3995d735827da11ff009f31','task',2,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(4,'msg_c0cd62102fefce3d39ede709','task',3,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(5,'msg_96ef74ae1af17178b75fc9ca','task',4,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(6,'msg_25d6a07ab73bac498e336f95','task',5,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(7,'msg_cad9649486a58a443c5707a3','task',6,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(8,'msg_6763761a366895f7d9d77637','task',7,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(9,'msg_b740297a60ecc14f41ca4560','task',8,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(10,'msg_164ef1ff07dd657440dbcbeb','task',9,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(11,'msg_e3773f8f126bcb9cb60b9a44','task',10,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(12,'msg_686bdf5b50a0d300f3705b4e','task',11,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(13,'msg_4f792ce2e7ae08f29ea0051d','task',12,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(14,'msg_bfbc92ec04ebefdea0395f4b','task',13,1797745346034193,NULL,1797745346096327,1,NULL,NULL);
INSERT INTO "outbox" VALUES(15,'msg_afb2fc34657c2de517868526','task',19,1797745347594037,NULL,1797745347703002,1,NULL,NULL);
INSERT INTO "outbox" VALUES(16,'msg_759e6459179943aa5e20694d','task',17,1797745349905950,1797745351713626,NULL,1,'HTTP 410','{"state":"free","reason":"waived in review: our fault","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":"0","billAmount":"0","discountAmount":"0","realAmount":"0","nonpaymentAmount":"0","ratingDetails":[],"measurements":[],"review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-20T05:42:29Z"},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}');
INSERT INTO "outbox" VALUES(17,'msg_b7bd8740841d44a5a5396eee','task',18,1797745352174063,1797745352174063,NULL,0,NULL,'{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"manual","originAmount":"0.250000000000","billAmount":"0.250000000000","discountAmount":"0","realAmount":"0.250000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"manual","quantity":"1","rate":"0.25","per":"1","originAmount":"0.250000000000","billAmount":"0.250000000000","discountAmount":"0","note":"agreed"}],"measurements":[],"review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-20T05:42:32Z"},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}');
INSERT INTO "outbox" VALUES(18,'msg_5dcc20300af5d3f969047fdd','task',1,1797745359282652,1797745359282652,NULL,0,NULL,'{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cps","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000","realAmount":"1.800000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"run_seconds","quantity":"4","rate":"1","per":"1","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000"}],"measurements":[{"meter":"run_seconds","quantity":"4","source":"elapsedseconds","method":"record"}],"priceRow":{"source":"the model''s cps"},"group":"half","billingRate":"0.5","accountDiscount":"10","discountPercent":"10","discountSource":"account","bizHour":"2026013112","bizDate":"20260131","bizWeek":"202605","bizMonth":"202601","refundedAmount":"0.800000000000"}');
CREATE TABLE price_books (
	version TEXT NOT NULL, 
	currency TEXT NOT NULL, 
	model_count INTEGER NOT NULL, 
	body TEXT NOT NULL, 
	PRIMARY KEY (version)
);
INSERT INTO "price_books" VALUES('6a77c0492407','USD',10,'{"groups":{"half":0.5},"models":{"a/flat":{"dynamicprice":[{"priceMethod":"cpr","price":0.03}],"highUsageDiscount":25},"a/timed":{"cps":1},"a/film":{"dynamicprice":[{"priceMethod":"per-output-video-second","price":0.045}]},"a/listen":{"dynamicprice":[{"priceMethod":"per-input-audio-second","price":0.01}]},"a/live":{"dynamicprice":[{"priceMethod":"per-realtime-turn","price":0.002}]},"a/chat":{"dynamicprice":[{"priceMethod":"cpt","price":0.00001}]},"a/reports":{"dynamicprice":[{"priceMethod":"reported-price"}]},"a/agent":{"dynamicprice":[{"priceMethod":"itemized","items":[{"meter":"prompt","price":3,"per":1000000,"tiers":[{"above":200000,"price":6}],"tierOn":"input_tokens"},{"meter":"completion","price":15,"per":1000000,"tiers":[{"above":200000,"price":22.5}],"tierOn":"input_tokens"}]}]},"a/files":{"dynamicprice":[{"priceMethod":"cpo","price":0.1}]},"a/tiered":{"dynamicprice":[{"inputs":{"service_tier":"priority"},"priceMethod":"cpt","price":0.02},{"priceMethod":"cpt","price":0.01}]}}}');
INSERT INTO "price_books" VALUES('ae610c396f93','USD',1,'{"models":{"a/timed":{"cps":2}}}');
CREATE TABLE price_schedule (
	number INTEGER NOT NULL, 
	version TEXT NOT NULL, 
	starts_at BIGINT NOT NULL, 
	loaded_at BIGINT NOT NULL, 
	source TEXT NOT NULL, 
	PRIMARY KEY (number)
);
INSERT INTO "price_schedule" VALUES(1,'6a77c0492407',0,1797745325630079,'prices.json');
INSERT INTO "price_schedule" VALUES(2,'ae610c396f93',32472144000000000,1797745327085752,'later.json');
CREATE TABLE rejections (
	job TEXT NOT NULL, 
	at BIGINT NOT NULL, 
	problem TEXT NOT NULL, 
	body TEXT NOT NULL, 
	PRIMARY KEY (job)
);
INSERT INTO "rejections" VALUES('99e4e4a1-f3a5-45ce-8514-87b4e27a68fc',1797745355765531,'plain RQ: id: missing; every record needs one, since it is what keeps a task from being charged twice','{"no":"id"}');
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
INSERT INTO "tasks" VALUES(1,'billed','billed',NULL,1797745345460503,1769860800000000,'a/timed','acme','k','3c469e9d6c5875d37a43f353d4f88e61fcf812c66eee3457465a40b0da4153e0',NULL,NULL,'0','1.000000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cps","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000","realAmount":"1.800000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"run_seconds","quantity":"4","rate":"1","per":"1","originAmount":"4.000000000000","billAmount":"2.000000000000","discountAmount":"0.200000000000"}],"measurements":[{"meter":"run_seconds","quantity":"4","source":"elapsedseconds","method":"record"}],"priceRow":{"source":"the model''s cps"},"group":"half","billingRate":"0.5","accountDiscount":"10","discountPercent":"10","discountSource":"account","bizHour":"2026013112","bizDate":"20260131","bizWeek":"202605","bizMonth":"202601","refundedAmount":"0.800000000000"}','{"id":"billed","model":"a/timed","pexit":0,"elapsedseconds":4,"key":"k","group":"half","createtime":"2026-01-31T12:00:00Z","socketaccesstoken":"token"}');
INSERT INTO "tasks" VALUES(2,'free','free',NULL,1797745345460503,1797745345460503,'a/flat','acme',NULL,NULL,NULL,NULL,'0','0','{"state":"free","reason":"the run failed with exit code 1","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":"0","billAmount":"0","discountAmount":"0","realAmount":"0","nonpaymentAmount":"0","ratingDetails":[],"measurements":[],"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"free","model":"a/flat","pexit":1,"account":"acme"}');
INSERT INTO "tasks" VALUES(3,'nul0000','billed',NULL,1797745345460503,1797745345460503,'a/flat','other',NULL,NULL,NULL,NULL,'0','0.030000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpr","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0","realAmount":"0.030000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"request","quantity":"1","rate":"0.03","per":"1","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0"}],"measurements":[{"meter":"request","quantity":"1","source":"task","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"nul\u0000","model":"a/flat","pexit":0,"account":"other"}');
INSERT INTO "tasks" VALUES(4,'nobody''s','billed',NULL,1797745345460503,1797745345460503,'a/flat',NULL,NULL,NULL,NULL,NULL,'0','0.030000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpr","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0","realAmount":"0.030000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"request","quantity":"1","rate":"0.03","per":"1","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0"}],"measurements":[{"meter":"request","quantity":"1","source":"task","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"nobody''s","model":"a/flat","pexit":0}');
INSERT INTO "tasks" VALUES(5,'high usage','billed',NULL,1797745345460503,1797745345460503,'a/flat','plan',NULL,NULL,NULL,NULL,'0','0.011250000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpr","originAmount":"0.030000000000","billAmount":"0.015000000000","discountAmount":"0.003750000000","realAmount":"0.011250000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"request","quantity":"1","rate":"0.03","per":"1","originAmount":"0.030000000000","billAmount":"0.015000000000","discountAmount":"0.003750000000"}],"measurements":[{"meter":"request","quantity":"1","source":"task","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"group":"half","billingRate":"0.5","highUsage":true,"discountPercent":"25","discountSource":"high-usage","bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"high usage","model":"a/flat","pexit":0,"account":"plan"}');
INSERT INTO "tasks" VALUES(6,'agent','billed',NULL,1797745345460503,1797745345460503,'a/agent','agent',NULL,NULL,NULL,NULL,'0','1.845000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"itemized","originAmount":"1.845000000000","billAmount":"1.845000000000","discountAmount":"0","realAmount":"1.845000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"prompt","quantity":"300000","rate":"6","per":"1000000","originAmount":"1.800000000000","billAmount":"1.800000000000","discountAmount":"0","note":"input above 200,000"},{"feeItemCode":"completion","quantity":"2000","rate":"22.5","per":"1000000","originAmount":"0.045000000000","billAmount":"0.045000000000","discountAmount":"0","note":"input above 200,000"}],"measurements":[{"meter":"prompt","quantity":"300000","source":"usage","method":"openai","detail":"2 steps"},{"meter":"completion","quantity":"2000","source":"usage","method":"openai","detail":"2 steps"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"agent","model":"a/agent","pexit":0,"account":"agent","usage":[{"prompt_tokens":150000,"completion_tokens":1000},{"prompt_tokens":150000,"completion_tokens":1000}]}');
INSERT INTO "tasks" VALUES(7,'tier','billed',NULL,1797745345460503,1797745345460503,'a/tiered',NULL,NULL,NULL,NULL,NULL,'0','0.200000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpt","originAmount":"0.200000000000","billAmount":"0.200000000000","discountAmount":"0","realAmount":"0.200000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"total_tokens","quantity":"10","rate":"0.02","per":"1","originAmount":"0.200000000000","billAmount":"0.200000000000","discountAmount":"0","meters":["prompt","completion"]}],"measurements":[{"meter":"prompt","quantity":"7","source":"usage","method":"openai"},{"meter":"completion","quantity":"3","source":"usage","method":"openai"}],"priceRow":{"source":"book","number":1,"inputs":{"service_tier":"priority"}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"tier","model":"a/tiered","pexit":0,"parameters":{"service_tier":"priority"},"usage":{"prompt_tokens":7,"completion_tokens":3,"service_tier":"default"}}');
INSERT INTO "tasks" VALUES(8,'dropped counter','billed',NULL,1797745345460503,1797745345460503,'a/chat',NULL,NULL,NULL,NULL,NULL,'0','0.000100000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpt","originAmount":"0.000100000000","billAmount":"0.000100000000","discountAmount":"0","realAmount":"0.000100000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"total_tokens","quantity":"10","rate":"0.00001","per":"1","originAmount":"0.000100000000","billAmount":"0.000100000000","discountAmount":"0","meters":["prompt","completion"]}],"measurements":[{"meter":"prompt","quantity":"7","source":"usage","method":"openai"},{"meter":"completion","quantity":"3","source":"usage","method":"openai"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"dropped counter","model":"a/chat","pexit":0,"usage":{"prompt_tokens":7,"completion_tokens":3,"prompt_tokens_details":{"novel_cache_tokens":2}}}');
INSERT INTO "tasks" VALUES(9,'outputs elsewhere','billed',NULL,1797745345460503,1797745345460503,'a/files',NULL,NULL,NULL,NULL,NULL,'0','0.100000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpo","originAmount":"0.100000000000","billAmount":"0.100000000000","discountAmount":"0","realAmount":"0.100000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"output_file","quantity":"1","rate":"0.1","per":"1","originAmount":"0.100000000000","billAmount":"0.100000000000","discountAmount":"0","note":"0 raised to the minimum"}],"measurements":[{"meter":"output_file","quantity":"0","source":"outputs","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"outputs elsewhere","model":"a/files","pexit":0,"output":["a.png","b.png"],"user_id":"ada"}');
INSERT INTO "tasks" VALUES(10,'last century','billed',NULL,1797745345460503,915148800000000,'a/flat',NULL,NULL,NULL,NULL,NULL,'0','0.030000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"cpr","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0","realAmount":"0.030000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"request","quantity":"1","rate":"0.03","per":"1","originAmount":"0.030000000000","billAmount":"0.030000000000","discountAmount":"0"}],"measurements":[{"meter":"request","quantity":"1","source":"task","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"1999010100","bizDate":"19990101","bizWeek":"199853","bizMonth":"199901"}','{"id":"last century","model":"a/flat","pexit":0,"createtime":"1999-01-01"}');
INSERT INTO "tasks" VALUES(11,'audio','billed',NULL,1797745345460503,1797745345460503,'a/listen',NULL,NULL,NULL,NULL,NULL,'0','0.003150000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"per-input-audio-second","originAmount":"0.003150000000","billAmount":"0.003150000000","discountAmount":"0","realAmount":"0.003150000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"input_audio_seconds","quantity":"0.315","rate":"0.01","per":"1","originAmount":"0.003150000000","billAmount":"0.003150000000","discountAmount":"0"}],"measurements":[{"meter":"input_audio_seconds","quantity":"0.315","source":"inputAudio (data URI)","method":"packets","claimed":"5"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"audio","model":"a/listen","pexit":0,"parameters":{"inputAudio":"data:audio/mpeg;base64,SUQzBAAAAAAAI1RTU0UAAAAPAAADTGF2ZjU5LjI3LjEwMAAAAAAAAAAAAAAA//tAwAAAAAAAAAAAAAAAAAAAAAAASW5mbwAAAA8AAADBAABPfQAEBwoMDxIUFxkcHyEkJygrLTAyNTg6PUBCRUdKS05RU1ZZW15gY2Zoa25vcnR3eXx/gYSHiYyOkZSVmJqdoKKlp6qtr7K1t7m7vsDDxsjLztDT1djb3N/h5Ofp7O7x9Pb5/P4AAAAATGF2YzU5LjM3AAAAAAAAAAAAAAAAJATsAAAAAAAAT303YlbaAAAAAAD/+xDEAAPAAAGkAAAAIAAANIAAAARMQU1FMy4xMDBVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EsQpg8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EMRTg8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sSxH0DwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sQxKcDwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xLE0IPAAAGkAAAAIAAANIAAAARVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xDE1gPAAAGkAAAAIAAANIAAAARVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EsTVg8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EMTWA8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sSxNWDwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sQxNYDwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xLE1YPAAAGkAAAAIAAANIAAAARVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xDE1gPAAAGkAAAAIAAANIAA"}}');
INSERT INTO "tasks" VALUES(12,'finished session','billed',NULL,1797745345460503,1797745345460503,'a/live','live',NULL,NULL,NULL,NULL,'1.000000000000','1.500000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"per-realtime-turn","originAmount":"1.500000000000","billAmount":"1.500000000000","discountAmount":"0","realAmount":"1.500000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"turn_cost","quantity":"1.5","rate":"1","per":"1","originAmount":"1.500000000000","billAmount":"1.500000000000","discountAmount":"0"}],"measurements":[{"meter":"turn_cost","quantity":"1.5","source":"turns","method":"record","detail":"2 of 2 turns"},{"meter":"turn","quantity":"0","source":"turns","method":"record"}],"priceRow":{"source":"book","number":1,"inputs":{}},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"finished session","model":"a/live","pexit":0,"turns":[{"turnCost":1},{"turnCost":"0.5"}]}');
INSERT INTO "tasks" VALUES(13,'cancelled session','billed',NULL,1797745345460503,1797745345460503,'a/live','live',NULL,NULL,NULL,NULL,'1.000000000000','1.000000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"turns_taken","originAmount":"1.000000000000","billAmount":"1.000000000000","discountAmount":"0","realAmount":"1.000000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"turns_taken","quantity":"1","rate":"1","per":"1","originAmount":"1.000000000000","billAmount":"1.000000000000","discountAmount":"0","note":"the session was cancelled"}],"measurements":[],"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"cancelled session","model":"a/live","pexit":0,"status":"task_cancel"}');
INSERT INTO "tasks" VALUES(14,'session','waiting',NULL,1797745345460503,1797745345460503,'','acme',NULL,NULL,NULL,NULL,'2.000000000000',NULL,NULL,'{"id":"session","status":"task_cost","account":"acme"}');
INSERT INTO "tasks" VALUES(15,'running','waiting',NULL,1797745345460503,1797745345460503,'a/flat',NULL,NULL,NULL,NULL,NULL,'0',NULL,NULL,'{"id":"running","model":"a/flat","pexit":0,"status":"task_start"}');
INSERT INTO "tasks" VALUES(16,'review','review',NULL,1797745345460503,1797745345460503,'a/unknown','other',NULL,NULL,NULL,NULL,'0',NULL,'{"state":"review","reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":null,"billAmount":null,"discountAmount":null,"realAmount":null,"nonpaymentAmount":null,"ratingDetails":[],"measurements":[],"reasonCode":"no_price","remedy":"Retry with a price book that covers this task.","bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"review","model":"a/unknown","pexit":0,"account":"other"}');
INSERT INTO "tasks" VALUES(17,'waived','free',NULL,1797745345460503,1797745345460503,'a/unknown','other',NULL,NULL,NULL,NULL,'0','0','{"state":"free","reason":"waived in review: our fault","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":"0","billAmount":"0","discountAmount":"0","realAmount":"0","nonpaymentAmount":"0","ratingDetails":[],"measurements":[],"review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-20T05:42:29Z"},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"waived","model":"a/unknown","pexit":0,"account":"other"}');
INSERT INTO "tasks" VALUES(18,'by hand','billed',NULL,1797745345460503,1797745345460503,'a/unknown','other',NULL,NULL,NULL,NULL,'0','0.250000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":"manual","originAmount":"0.250000000000","billAmount":"0.250000000000","discountAmount":"0","realAmount":"0.250000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"manual","quantity":"1","rate":"0.25","per":"1","originAmount":"0.250000000000","billAmount":"0.250000000000","discountAmount":"0","note":"agreed"}],"measurements":[],"review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-20T05:42:32Z"},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"by hand","model":"a/unknown","pexit":0,"account":"other"}');
INSERT INTO "tasks" VALUES(19,'pinned','billed',NULL,1797745346986138,1797745346986138,'a/timed',NULL,NULL,NULL,NULL,'ae610c396f93','0','2.000000000000','{"state":"billed","reason":null,"warnings":[],"currency":"USD","priceVersion":"ae610c396f93","priceMethod":"cps","originAmount":"2.000000000000","billAmount":"2.000000000000","discountAmount":"0","realAmount":"2.000000000000","nonpaymentAmount":"0","ratingDetails":[{"feeItemCode":"run_seconds","quantity":"1","rate":"2","per":"1","originAmount":"2.000000000000","billAmount":"2.000000000000","discountAmount":"0"}],"measurements":[{"meter":"run_seconds","quantity":"1","source":"elapsedseconds","method":"record"}],"priceRow":{"source":"the model''s cps"},"bizHour":"2026122005","bizDate":"20261220","bizWeek":"202651","bizMonth":"202612"}','{"id":"pinned","model":"a/timed","pexit":0,"elapsedseconds":1}');
INSERT INTO "tasks" VALUES(20,'claimed','pending','batch-70631d0d2f7a32a68deddff7',1797745356844911,1797745356844911,'a/film',NULL,NULL,NULL,NULL,NULL,'0',NULL,NULL,'{"id":"claimed","model":"a/film","pexit":0,"outputs":[{"url":"http://127.0.0.1:40547/a.mp4"}]}');
INSERT INTO "tasks" VALUES(21,'pending','pending','batch-8405b28193bad6f71853fa47',1797745358137499,1797745358137499,'a/flat','other',NULL,NULL,NULL,NULL,'0',NULL,NULL,'{"id":"pending","model":"a/flat","pexit":0,"account":"other"}');
CREATE TABLE workers (
	name TEXT NOT NULL, 
	host TEXT NOT NULL, 
	seen_at BIGINT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "workers" VALUES('vm-da410c71','vm',1797745356681305);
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
