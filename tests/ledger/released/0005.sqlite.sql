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
	due_at BIGINT, folded TEXT, credit_limit TEXT, lapsed_at BIGINT, period_grant TEXT, next_grant TEXT, lapsed_left TEXT DEFAULT '0' NOT NULL, details TEXT, paid_plan TEXT, paid_until BIGINT, 
	PRIMARY KEY (name)
);
INSERT INTO "accounts" VALUES('acme',1797840047348311,1,'USD','7','0','3',0,NULL,'10','[]',NULL,0,NULL,1,1797840048457141,0,NULL,NULL,1,NULL,0,'0','2026-01',1826784048457141,'53bce4f1dfa0fe8e',NULL,NULL,NULL,NULL,'0',NULL,NULL,NULL);
INSERT INTO "accounts" VALUES('plan',1797840050208091,1,'USD','4.48875','0','0.01125',0,'half','0','["a/flat"]',1797840053498631,1,'5',0,1797840051041820,0,NULL,'1',1,1797840051041820,1,'3.98875',NULL,1800518451041820,'5fc25157650d0cb2',NULL,NULL,'10',NULL,'0',NULL,NULL,NULL);
INSERT INTO "accounts" VALUES('lapsed',1797840056310557,1,NULL,'0','0','0',1,NULL,'0','[]',NULL,0,NULL,1,1600000000000000,1,1631536000000000,NULL,1,NULL,0,'0',NULL,NULL,'f403f7d09326913b',NULL,1631536000000000,NULL,NULL,'0',NULL,NULL,NULL);
INSERT INTO "accounts" VALUES('live',1797840061385831,0,'USD','0','2.5','2.5',0,NULL,'0','[]',NULL,0,NULL,0,NULL,0,NULL,NULL,1,NULL,0,'0',NULL,NULL,'d0dbe915091d400b',NULL,NULL,NULL,NULL,'0',NULL,NULL,NULL);
INSERT INTO "accounts" VALUES('agent',1797840062249378,0,'USD','0','0.93','0.93',0,NULL,'0','[]',NULL,0,NULL,0,NULL,0,NULL,NULL,1,NULL,0,'0',NULL,NULL,'b33aed8f31349967',NULL,NULL,NULL,NULL,'0',NULL,NULL,NULL);
INSERT INTO "accounts" VALUES('other',1797840062249378,0,'USD','0','0.28','0.28',0,NULL,'0','[]',NULL,0,NULL,0,NULL,0,NULL,NULL,1,NULL,0,'0',NULL,NULL,'795f3202b17cb6bc',NULL,NULL,NULL,NULL,'0',NULL,NULL,NULL);
INSERT INTO "accounts" VALUES('corrected',1797840070289531,0,'USD','0','3.06','3.06',0,NULL,'0','[]',NULL,0,NULL,0,NULL,0,NULL,NULL,1,NULL,0,'0','2026-02',NULL,'3bb94c8fb9436244',NULL,NULL,NULL,NULL,'0',NULL,NULL,NULL);
INSERT INTO "accounts" VALUES('private',1797840070289531,0,'USD','0','0.03','0.03',0,NULL,'0','[]',NULL,0,NULL,0,NULL,0,NULL,NULL,1,NULL,0,'0',NULL,NULL,'2c17c6393771ee30',NULL,NULL,NULL,NULL,'0',NULL,NULL,NULL);
INSERT INTO "accounts" VALUES('payer',1797840077372098,1,NULL,'25','0','0',0,NULL,'0','[]',NULL,0,NULL,0,1797840079337450,0,NULL,NULL,1,NULL,0,'10',NULL,NULL,'a9996201984fdd1c',NULL,NULL,NULL,NULL,'0',NULL,'10',1772452800000000);
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0005');
CREATE TABLE batches (
	id TEXT NOT NULL, 
	created_at BIGINT NOT NULL, 
	due_at BIGINT NOT NULL, 
	queued_at BIGINT, 
	worker TEXT, 
	tries INTEGER NOT NULL, 
	losses INTEGER NOT NULL, queue TEXT, retry TEXT, account TEXT DEFAULT '' NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "batches" VALUES('batch-caf93601a38fe896417c86b4',1797840083139206,1797840083139206,1797840083139206,'vm-1e9d35b4',0,0,NULL,NULL,'');
INSERT INTO "batches" VALUES('batch-6709bb488e76dd1095e8779b',1797840084067578,1797840084067578,1797840084067578,NULL,0,0,NULL,NULL,'other');
CREATE TABLE credentials (
	digest TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	key_digest TEXT, 
	lapses_at BIGINT, name TEXT, 
	PRIMARY KEY (digest)
);
INSERT INTO "credentials" VALUES('535c4daa03a7fe953ca9b89e6813ca7d0b0ec1128daa96299a08898fedb0c830','operator',NULL,NULL,NULL);
INSERT INTO "credentials" VALUES('0678594a824151eb88b03cb7c3f972fa02174f1a8e89d73682c9cd4e60d86801','session','535c4daa03a7fe953ca9b89e6813ca7d0b0ec1128daa96299a08898fedb0c830',1797883282337417,NULL);
CREATE TABLE day_sums (
	id TEXT NOT NULL, 
	zone TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	month TEXT NOT NULL, 
	account TEXT, 
	"key" TEXT, 
	rate_group TEXT, 
	model TEXT, 
	currency TEXT, 
	house TEXT NOT NULL, 
	day BIGINT NOT NULL, 
	count BIGINT NOT NULL, 
	tokens BIGINT NOT NULL, 
	output_tokens BIGINT NOT NULL, 
	cached_tokens BIGINT NOT NULL, 
	images BIGINT NOT NULL, 
	made_ms BIGINT NOT NULL, 
	streamed BIGINT NOT NULL, 
	latency_ms BIGINT NOT NULL, 
	first_token_ms BIGINT NOT NULL, 
	latency_ms_count BIGINT NOT NULL, 
	first_token_ms_count BIGINT NOT NULL, 
	at BIGINT NOT NULL, 
	last_at BIGINT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "day_sums" VALUES('4c662d8116972ae5459ce570951dfc87','UTC','topup','2026-12','acme',NULL,NULL,NULL,'USD','-10',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840048457141,1797840048457141);
INSERT INTO "day_sums" VALUES('8683a96184326a5a1e70ba8600de4a43','UTC','grant','2026-12','plan',NULL,NULL,NULL,'USD','-10',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840051041820,1797840051041820);
INSERT INTO "day_sums" VALUES('6658da4cd61ef056a0bb3da5e76c7cf1','UTC','forfeit','2026-12','plan',NULL,NULL,NULL,'USD','6',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840051815775,1797840051815775);
INSERT INTO "day_sums" VALUES('05dba2271c77c68327d9a903568ed050','UTC','adjustment','2026-12','plan',NULL,NULL,NULL,'USD','-0.5',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840052624610,1797840052624610);
INSERT INTO "day_sums" VALUES('22a0e24e121d4a2f7510cc87ceb51388','UTC','topup','2026-12','lapsed',NULL,NULL,NULL,'USD','-2',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840057266854,1797840057266854);
INSERT INTO "day_sums" VALUES('31a6546b2cbd6836dd8e992cc005d196','UTC','expiry','2021-09','lapsed',NULL,NULL,NULL,'USD','2',1631491200000000,1,0,0,0,0,0,0,0,0,0,0,1631536000000000,1631536000000000);
INSERT INTO "day_sums" VALUES('32b45bd2697b7c597bf97203e02441c6','UTC','turn','2026-12','acme',NULL,NULL,NULL,'USD','2.000000000000',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840061385831,1797840061385831);
INSERT INTO "day_sums" VALUES('4d39e7170aafea6213296f7b469e8eea','UTC','turn','2026-12','live',NULL,NULL,'a/live','USD','0E-12',1797811200000000,4,0,0,0,0,0,0,0,0,0,0,1797840061385831,1797840061385831);
INSERT INTO "day_sums" VALUES('18ffe1a6c8b05f0a2bb116bf8871fa89','UTC','charge','2026-12',NULL,NULL,NULL,'a/listen','USD','0.003150000000',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840061385831,1797840061385831);
INSERT INTO "day_sums" VALUES('3a3cdbc3664bba0e6bc3aeea02ff0bdd','UTC','charge','2026-01','acme','k','half','a/timed','USD','1.800000000000',1769817600000000,1,0,0,0,0,0,0,0,0,0,0,1769860800000000,1769860800000000);
INSERT INTO "day_sums" VALUES('43f00661eaaa64103311d9b2ef2f4796','UTC','charge','2026-12',NULL,NULL,NULL,'a/tiered','USD','0.100000000000',1797811200000000,1,10,3,0,0,0,0,0,0,0,0,1797840061385831,1797840061385831);
INSERT INTO "day_sums" VALUES('449a6b5f0dbcbc18808349ea395a0d39','UTC','charge','2026-12','other',NULL,NULL,'a/flat','USD','0.030000000000',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840061385831,1797840061385831);
INSERT INTO "day_sums" VALUES('58008cc661407f48a562742f8a97aa26','UTC','charge','2026-12','agent',NULL,NULL,'a/agent','USD','0.930000000000',1797811200000000,1,302000,2000,0,0,0,0,0,0,0,0,1797840061385831,1797840061385831);
INSERT INTO "day_sums" VALUES('8df2ef5afa6c95e39aba2dabc5697d1e','UTC','charge','2026-12',NULL,NULL,NULL,'a/flat','USD','0.030000000000',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840061385831,1797840061385831);
INSERT INTO "day_sums" VALUES('a92cb95bbb54c5824d056e27c885c5da','UTC','charge','2026-12','live',NULL,NULL,'a/live','USD','2.500000000000',1797811200000000,2,0,0,0,0,0,0,0,0,0,0,1797840061385831,1797840061385831);
INSERT INTO "day_sums" VALUES('b0d61d246bbb81e3812b300788727db4','UTC','charge','2026-12','plan',NULL,'half','a/flat','USD','0.011250000000',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840061385831,1797840061385831);
INSERT INTO "day_sums" VALUES('c016a7d8a150c9d4735a3cff50b36b52','UTC','charge','2026-12',NULL,NULL,NULL,'a/chat','USD','0.000100000000',1797811200000000,1,10,3,0,0,0,0,0,0,0,0,1797840061385831,1797840061385831);
INSERT INTO "day_sums" VALUES('008c911bb22b3df82be6c5d2651be5e1','UTC','charge','2026-12',NULL,NULL,NULL,'a/timed','USD','2.000000000000',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840063688907,1797840063688907);
INSERT INTO "day_sums" VALUES('5cd270d565872614fb45ddf603976096','UTC','charge','2026-12','other',NULL,NULL,'a/unknown','USD','0.250000000000',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840061385831,1797840061385831);
INSERT INTO "day_sums" VALUES('8054e13ad7415b6c7ae9cc4dd3e5a658','UTC','charge','2026-12','private',NULL,NULL,'a/flat','USD','0.030000000000',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840069590606,1797840069590606);
INSERT INTO "day_sums" VALUES('e3c14f2396f79ee7726834fe597a7b86','UTC','charge','2026-02','corrected',NULL,NULL,'a/timed','USD','1.000000000000',1769990400000000,1,0,0,0,0,0,0,0,0,0,0,1769990400000000,1769990400000000);
INSERT INTO "day_sums" VALUES('60029d0651266dc0014135db227cca02','UTC','charge','2026-12','corrected',NULL,NULL,'a/flat','USD','0.060000000000',1797811200000000,2,0,0,0,0,0,0,0,0,0,0,1797840069590606,1797840073348040);
INSERT INTO "day_sums" VALUES('16e37cc286b4e114a5e2f2670f375aa2','UTC','correction','2026-03','corrected',NULL,NULL,'a/timed','USD','2.000000000000',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840075806651,1797840075806651);
INSERT INTO "day_sums" VALUES('05552af40bc73586e18c9e911aa8c62a','UTC','topup','2026-12','payer',NULL,NULL,NULL,'USD','-20.000000000000',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840079293733,1797840079293733);
INSERT INTO "day_sums" VALUES('e2e79b61c4216fc3cab8ab1ccdbe8585','UTC','reversal','2026-12','payer',NULL,NULL,NULL,'USD','5.000000000000',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840079323566,1797840079323566);
INSERT INTO "day_sums" VALUES('6557fb680f6dd6c9f4c07b7679ed6a4e','UTC','grant','2026-12','payer',NULL,NULL,NULL,'USD','-10',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840079337450,1797840079337450);
INSERT INTO "day_sums" VALUES('19e9f9e69ac035c7b65a1c36c3d4f24d','UTC','refund','2026-02','acme','k','half','a/timed','USD','-0.8',1797811200000000,1,0,0,0,0,0,0,0,0,0,0,1797840084728663,1797840084728663);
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
	note TEXT, granted TEXT, lapsed TEXT, made_by TEXT, output_tokens BIGINT, cached_tokens BIGINT, images BIGINT, made_ms BIGINT, latency_ms BIGINT, first_token_ms BIGINT, streamed BIGINT, 
	PRIMARY KEY (id)
);
INSERT INTO "entries" VALUES(1,'topup',1797840048457141,1797840048457141,'2026-12','acme','USD','10','0','-10',NULL,NULL,NULL,NULL,0,'first',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(2,'grant',1797840051041820,1797840051041820,'2026-12','plan','USD','10','0','-10',NULL,NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(3,'forfeit',1797840051815775,1797840051815775,'2026-12','plan','USD','-6','0','6',NULL,NULL,NULL,NULL,0,NULL,'above the new cap of 4 grants',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(4,'adjustment',1797840052624610,1797840052624610,'2026-12','plan','USD','0.5','0','-0.5',NULL,NULL,NULL,NULL,0,'sorry','goodwill',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(5,'topup',1797840057266854,1797840057266854,'2026-12','lapsed','USD','2','0','-2',NULL,NULL,NULL,NULL,0,'long-ago',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(6,'expiry',1631536000000000,1797840059842443,'2021-09','lapsed','USD','-2','0','2',NULL,NULL,NULL,NULL,0,NULL,'a year after the latest top-up',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(7,'turn',1797840061385831,1797840061385831,'2026-12','live','USD','0','1','1',12,NULL,NULL,'a/live',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(8,'turn',1797840061385831,1797840061385831,'2026-12','live','USD','0','1','1',13,NULL,NULL,'a/live',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(9,'turn',1797840061385831,1797840061385831,'2026-12','acme','USD','-2','0','2',14,NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(10,'charge',1769860800000000,1797840062249378,'2026-01','acme','USD','-1.8','0','1.8',1,'k','half','a/timed',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(11,'charge',1797840061385831,1797840062249378,'2026-12','other','USD','0','0.03','0.03',3,NULL,NULL,'a/flat',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(12,'charge',1797840061385831,1797840062249378,'2026-12',NULL,'USD','0','0.03','0.03',4,NULL,NULL,'a/flat',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(13,'charge',1797840061385831,1797840062249378,'2026-12','plan','USD','-0.01125','0','0.01125',5,NULL,'half','a/flat',0,NULL,NULL,'0.01125',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(14,'charge',1797840061385831,1797840062249378,'2026-12','agent','USD','0','0.93','0.93',6,NULL,NULL,'a/agent',302000,NULL,NULL,NULL,NULL,NULL,2000,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(15,'charge',1797840061385831,1797840062249378,'2026-12',NULL,'USD','0','0.1','0.1',7,NULL,NULL,'a/tiered',10,NULL,NULL,NULL,NULL,NULL,3,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(16,'charge',1797840061385831,1797840062249378,'2026-12',NULL,'USD','0','0.0001','0.0001',8,NULL,NULL,'a/chat',10,NULL,NULL,NULL,NULL,NULL,3,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(17,'charge',1797840061385831,1797840062249378,'2026-12',NULL,'USD','0','0.00315','0.00315',11,NULL,NULL,'a/listen',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(18,'turn',1797840061385831,1797840062249378,'2026-12','live','USD','0','-1','-1',12,NULL,NULL,'a/live',0,NULL,'given back as the session was settled',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(19,'charge',1797840061385831,1797840062249378,'2026-12','live','USD','0','1.5','1.5',12,NULL,NULL,'a/live',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(20,'turn',1797840061385831,1797840062249378,'2026-12','live','USD','0','-1','-1',13,NULL,NULL,'a/live',0,NULL,'given back as the session was settled',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(21,'charge',1797840061385831,1797840062249378,'2026-12','live','USD','0','1','1',13,NULL,NULL,'a/live',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(22,'charge',1797840063688907,1797840064461531,'2026-12',NULL,'USD','0','2','2',19,NULL,NULL,'a/timed',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(23,'charge',1797840061385831,1797840068584133,'2026-12','other','USD','0','0.25','0.25',18,NULL,NULL,'a/unknown',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(24,'charge',1769990400000000,1797840070289531,'2026-02','corrected','USD','0','1','1',20,NULL,NULL,'a/timed',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(25,'charge',1797840069590606,1797840070289531,'2026-12','private','USD','0','0.03','0.03',21,NULL,NULL,'a/flat',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(26,'charge',1797840069590606,1797840072336346,'2026-12','corrected','USD','0','0.03','0.03',22,NULL,NULL,'a/flat',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(27,'charge',1797840073348040,1797840074063714,'2026-12','corrected','USD','0','0.03','0.03',23,NULL,NULL,'a/flat',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(28,'correction',1797840075806651,1797840075806651,'2026-03','corrected','USD','0','2','2',20,NULL,NULL,'a/timed',0,NULL,'a wrong clock',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(29,'topup',1797840079293733,1797840079293733,'2026-12','payer','USD','20','0','-20',NULL,NULL,NULL,NULL,0,'pi_1',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(30,'reversal',1797840079323566,1797840079323566,'2026-12','payer','USD','-5','0','5',NULL,NULL,NULL,NULL,0,'pi_1#7c68c803','refunded at Stripe',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(31,'grant',1797840079337450,1797840079337450,'2026-12','payer','USD','10','0','-10',NULL,NULL,NULL,NULL,0,'in_1','paid at Stripe',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "entries" VALUES(32,'refund',1797840084728663,1797840084728663,'2026-02','acme','USD','0.8','0','-0.8',1,'k','half','a/timed',0,'once','slow',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
CREATE TABLE hold_sums (
	id TEXT NOT NULL, 
	account TEXT NOT NULL, 
	"key" TEXT, 
	amount TEXT NOT NULL, 
	count BIGINT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "hold_sums" VALUES('a988446462269b010b34eb92956c0bea','plan',NULL,'0.250000000000',1);
CREATE TABLE holds (
	task TEXT NOT NULL, 
	account TEXT NOT NULL, 
	"key" TEXT, 
	amount TEXT NOT NULL, 
	lapses_at BIGINT NOT NULL, placed_at BIGINT, 
	PRIMARY KEY (task)
);
INSERT INTO "holds" VALUES('held','plan',NULL,'0.25',1897840058947482,1797840058947482);
CREATE TABLE invoices (
	account TEXT NOT NULL, 
	month TEXT NOT NULL, 
	closed_at BIGINT NOT NULL, 
	total TEXT NOT NULL, number BIGINT, due_at BIGINT, credit_applied TEXT, amount_due TEXT, issuer TEXT, customer TEXT, 
	PRIMARY KEY (account, month)
);
INSERT INTO "invoices" VALUES('acme','2026-01',1797840065542264,'1.8',1,1800432065542264,'1.8','0',NULL,'acme');
INSERT INTO "invoices" VALUES('corrected','2026-02',1797840074954170,'1',2,1800432074954170,'0','1',NULL,'corrected');
CREATE TABLE keys (
	name TEXT NOT NULL, 
	account TEXT NOT NULL, 
	created_at BIGINT NOT NULL, 
	secret_digest TEXT NOT NULL, 
	rate_group TEXT, 
	quota TEXT, 
	spent TEXT NOT NULL, 
	revoked BOOLEAN NOT NULL, folded TEXT, reset TEXT, period_start BIGINT, period_spent TEXT DEFAULT '0' NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "keys" VALUES('k','acme',1797840049377422,'8662ca4ac8edd7f190510464ef7bb0d284cc7bc546ebd478c304b06723e71b2f',NULL,'100','1',0,'8ce4b16b22b58894',NULL,NULL,'0');
INSERT INTO "keys" VALUES('old','plan',1797840054370406,'4f7ca5909d2ce387a95a54c2634435d73d3fc541f5eb1f3d44932a3ea74b8872','half',NULL,'0',1,'149603e6c0351636',NULL,NULL,'0');
CREATE TABLE line_sums (
	id TEXT NOT NULL, 
	account TEXT NOT NULL, 
	month TEXT NOT NULL, 
	model TEXT NOT NULL, 
	item TEXT NOT NULL, 
	quantity TEXT NOT NULL, 
	list_amount TEXT NOT NULL, 
	amount TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "line_sums" VALUES('0106e20fbcb98cf800786ab6ea0f9214','plan','2026-12','a/flat','request','1','0.030000000000','0.011250000000');
INSERT INTO "line_sums" VALUES('70e8db479ee46d6440e133f791a27235','other','2026-12','a/flat','request','1','0.030000000000','0.030000000000');
INSERT INTO "line_sums" VALUES('8cd6a54c28aab4be73c2839886fb13ed','agent','2026-12','a/agent','completion','2000','0.030000000000','0.030000000000');
INSERT INTO "line_sums" VALUES('977eb66f353f7cff322ddd95d6835897','live','2026-12','a/live','turn_cost','1.5','1.500000000000','1.500000000000');
INSERT INTO "line_sums" VALUES('9f8ba8c7ef08482a2d1dfe1a6040a222','live','2026-12','a/live','turns_taken','1','1.000000000000','1.000000000000');
INSERT INTO "line_sums" VALUES('d5c07d45c89d8ab0605c36696ecc3223','agent','2026-12','a/agent','prompt','300000','0.900000000000','0.900000000000');
INSERT INTO "line_sums" VALUES('ed04d202bf72c91d206a27e047c4c645','acme','2026-01','a/timed','run_seconds','4','4.000000000000','1.800000000000');
INSERT INTO "line_sums" VALUES('6b6daeb55ba0d4089323db1e7b94d4db','other','2026-12','a/unknown','manual','1','0.250000000000','0.250000000000');
INSERT INTO "line_sums" VALUES('4a8ab79de383bf7d30ead0f602d08983','corrected','2026-02','a/timed','run_seconds','1','1.000000000000','1.000000000000');
INSERT INTO "line_sums" VALUES('798e62053a4fd09531077439949e0a26','private','2026-12','a/flat','request','1','0.030000000000','0.030000000000');
INSERT INTO "line_sums" VALUES('cc9635e0c1dc9174a9081e7a2b523c2c','corrected','2026-12','a/flat','request','2','0.060000000000','0.060000000000');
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
	payload TEXT, queue TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "outbox" VALUES(1,'msg_805a1038773722c9ca11a742','alert',NULL,1797840051815775,1797840051815775,NULL,0,NULL,'{"type":"account.low_balance","timestamp":"2026-12-21T08:00:51Z","data":{"account":"plan","balance":"4.000000000000","threshold":"5.000000000000"}}',NULL);
INSERT INTO "outbox" VALUES(2,'msg_5753328122bd1437d2695a6b','task',1,1797840062249378,NULL,1797840062344861,1,NULL,NULL,'billing-d3e9c44b907f8d08');
INSERT INTO "outbox" VALUES(3,'msg_cd7fa4567d65428ae0425e83','task',2,1797840062249378,NULL,1797840062344861,1,NULL,NULL,'billing-d3e9c44b907f8d08');
INSERT INTO "outbox" VALUES(4,'msg_082627a0f21b74ca5d47432a','task',3,1797840062249378,NULL,1797840062344861,1,NULL,NULL,'billing-d3e9c44b907f8d08');
INSERT INTO "outbox" VALUES(5,'msg_a8df15567d21e210a635b6e4','task',4,1797840062249378,NULL,1797840062344861,1,NULL,NULL,'billing-d3e9c44b907f8d08');
INSERT INTO "outbox" VALUES(6,'msg_fa0dde3ceca17ceeaf277135','task',5,1797840062249378,NULL,1797840062344861,1,NULL,NULL,'billing-d3e9c44b907f8d08');
INSERT INTO "outbox" VALUES(7,'msg_7159461ea03203f3681e9e8d','task',6,1797840062249378,NULL,1797840062344861,1,NULL,NULL,'billing-d3e9c44b907f8d08');
INSERT INTO "outbox" VALUES(8,'msg_69822b694b573f04ee47a20d','task',7,1797840062249378,NULL,1797840062344861,1,NULL,NULL,'billing-d3e9c44b907f8d08');
INSERT INTO "outbox" VALUES(9,'msg_730edbdc31385fcedaeef262','task',8,1797840062249378,NULL,1797840062344861,1,NULL,NULL,'billing-d3e9c44b907f8d08');
INSERT INTO "outbox" VALUES(10,'msg_2682b4a92df613c3560c6c40','task',11,1797840062249378,NULL,1797840062355067,1,NULL,NULL,'billing-d3e9c44b907f8d08');
INSERT INTO "outbox" VALUES(11,'msg_3e8e494f8649432aea818143','task',12,1797840062249378,NULL,1797840062355067,1,NULL,NULL,'billing-d3e9c44b907f8d08');
INSERT INTO "outbox" VALUES(12,'msg_7d7d3b807a9d48722c745224','task',13,1797840062249378,NULL,1797840062355067,1,NULL,NULL,'billing-d3e9c44b907f8d08');
INSERT INTO "outbox" VALUES(13,'msg_550a8e621c4312c7a8134fc6','task',19,1797840064461531,NULL,1797840064532298,1,NULL,NULL,'billing-81b80bf0234abecf');
INSERT INTO "outbox" VALUES(14,'msg_179ec592bf67277496d83561','task',17,1797840066568423,1797840068006016,NULL,1,'HTTP 410','[1,"USD","6a77c0492407",null,"2026122108",[],[],null,{"reason":"waived in review: our fault","review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-21T08:01:06Z"}}]',NULL);
INSERT INTO "outbox" VALUES(15,'msg_b70ced14a85940b3792ec7ee','task',18,1797840068584133,1797840068584133,NULL,0,NULL,'[0,"USD","6a77c0492407","manual","2026122108",[[["manual","1"],"0.25",null,null,null,null,null,"agreed"]],[],null,{"review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-21T08:01:08Z"}}]',NULL);
INSERT INTO "outbox" VALUES(16,'msg_7c86f8084d6eb0e8f8af7b9f','task',1,1797840084728663,1797840084728663,NULL,0,NULL,'[0,"USD","6a77c0492407","cps","2026013112",[[0,"1",null,null,"2","0.2"]],[["run_seconds","4","elapsedseconds"]],{"source":"the model''s cps"},{"group":"half","billingRate":"0.5","accountDiscount":"10","discountPercent":"10","discountSource":"account","refundedAmount":"0.800000000000"}]',NULL);
CREATE TABLE pauses (
	target TEXT NOT NULL, 
	until BIGINT, 
	problem TEXT NOT NULL, 
	PRIMARY KEY (target)
);
INSERT INTO "pauses" VALUES('1bb63ab8b4840e30e399c25d58c4aebc3844b931d890902b0788700ada5623ee',NULL,'HTTP 410');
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
INSERT INTO "price_schedule" VALUES(1,'6a77c0492407',0,1797840045436176,'prices.json');
INSERT INTO "price_schedule" VALUES(2,'ae610c396f93',32472144000000000,1797840046558473,'later.json');
CREATE TABLE probes (
	host TEXT NOT NULL, 
	at BIGINT NOT NULL, 
	PRIMARY KEY (host)
);
INSERT INTO "probes" VALUES('vm',1797840080378321);
CREATE TABLE rejections (
	job TEXT NOT NULL, 
	at BIGINT NOT NULL, 
	problem TEXT NOT NULL, 
	body TEXT NOT NULL, 
	PRIMARY KEY (job)
);
INSERT INTO "rejections" VALUES('2f792a7b-6761-42e3-bd73-1d21e72fa719',1797840082997962,'plain RQ: id: missing; every record needs one, since it is what keeps a task from being charged twice','{"no":"id"}');
CREATE TABLE remembered (
	name TEXT NOT NULL, 
	value TEXT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "remembered" VALUES('time_zone','UTC');
CREATE TABLE revisions (
	id INTEGER NOT NULL, 
	task_seq BIGINT NOT NULL, 
	at BIGINT NOT NULL, 
	cause TEXT NOT NULL, 
	reason TEXT NOT NULL, 
	state TEXT NOT NULL, 
	billing TEXT NOT NULL, 
	account TEXT, 
	record TEXT, made_by TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "revisions" VALUES(1,22,1797840071605463,'success','the run had failed, and came again as a success','free','[1,"USD","6a77c0492407",null,"2026122108",[],[],null,{"reason":"the run failed with exit code 1"}]','corrected','{"id":"second try","model":"a/flat","pexit":1,"account":"corrected"}',NULL);
INSERT INTO "revisions" VALUES(2,20,1797840075806651,'amend','a wrong clock','billed','[0,"USD","6a77c0492407","cps","2026020200",[[0,"1"]],[["run_seconds","1","elapsedseconds"]],{"source":"the model''s cps"}]','corrected','{"id":"amended","model":"a/timed","pexit":0,"account":"corrected","elapsedseconds":1,"createtime":"2026-02-02T00:00:00Z"}',NULL);
CREATE TABLE stripe_customers (
	id TEXT NOT NULL, 
	account TEXT NOT NULL, 
	linked_at BIGINT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "stripe_customers" VALUES('cus_1','payer',1797840079293733);
CREATE TABLE stripe_events (
	id TEXT NOT NULL, 
	type TEXT NOT NULL, 
	received_at BIGINT NOT NULL, 
	problem TEXT NOT NULL, 
	body TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "stripe_events" VALUES('evt_4','checkout.session.completed',1797840079350420,'there is no account ''nobody''; `taskmeter account list` shows them','{"id":"evt_4","object":"event","type":"checkout.session.completed","created":1769860800,"data":{"object":{"id":"cs_of_pi_2","mode":"payment","payment_status":"paid","payment_intent":"pi_2","amount_total":100,"currency":"usd","client_reference_id":"nobody","customer":"cus_2"}}}');
CREATE TABLE stripe_payments (
	id TEXT NOT NULL, 
	intent TEXT, 
	account TEXT NOT NULL, 
	credit TEXT NOT NULL, 
	reversed TEXT NOT NULL, 
	paid BIGINT NOT NULL, 
	refunded BIGINT NOT NULL, 
	disputed BIGINT NOT NULL, 
	dispute_closed BOOLEAN NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "stripe_payments" VALUES('pi_1','pi_1','payer','20','5',2000,500,0,0);
INSERT INTO "stripe_payments" VALUES('in_1','pi_of_1','payer','10','0',1000,0,0,0);
CREATE TABLE stripe_subscriptions (
	id TEXT NOT NULL, 
	account TEXT NOT NULL, 
	"plan" TEXT NOT NULL, 
	as_of BIGINT NOT NULL, 
	ended BOOLEAN NOT NULL, 
	periods TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "stripe_subscriptions" VALUES('sub_1','payer','10',1769860800000000,0,'{"1772452800":"10"}');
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
	record TEXT NOT NULL, unsent BOOLEAN, seal TEXT, client TEXT, forgotten BOOLEAN, 
	PRIMARY KEY (seq), 
	CONSTRAINT tasks_pending_in_a_batch CHECK ((state = 'pending') = (batch IS NOT NULL))
);
INSERT INTO "tasks" VALUES(1,'billed','billed',NULL,1797840061385831,1769860800000000,'a/timed','acme','k','3c469e9d6c5875d37a43f353d4f88e61fcf812c66eee3457465a40b0da4153e0',NULL,NULL,'0','1','[0,"USD","6a77c0492407","cps","2026013112",[[0,"1",null,null,"2","0.2"]],[["run_seconds","4","elapsedseconds"]],{"source":"the model''s cps"},{"group":"half","billingRate":"0.5","accountDiscount":"10","discountPercent":"10","discountSource":"account","refundedAmount":"0.800000000000"}]','{"id":"billed","model":"a/timed","pexit":0,"elapsedseconds":4,"key":"k","group":"half","createtime":"2026-01-31T12:00:00Z","socketaccesstoken":"token"}',NULL,'5a1d678e380d52ad',NULL,NULL);
INSERT INTO "tasks" VALUES(2,'free','free',NULL,1797840061385831,1797840061385831,'a/flat','acme',NULL,NULL,NULL,NULL,'0','0','[1,"USD","6a77c0492407",null,"2026122108",[],[],null,{"reason":"the run failed with exit code 1"}]','{"id":"free","model":"a/flat","pexit":1,"account":"acme"}',NULL,'9457817a354259d0',NULL,NULL);
INSERT INTO "tasks" VALUES(3,'nul0000','billed',NULL,1797840061385831,1797840061385831,'a/flat','other',NULL,NULL,NULL,NULL,'0','0.03','[0,"USD","6a77c0492407","cpr","2026122108",[[0,"0.03"]],[["request","1","task"]],1]','{"id":"nul\u0000","model":"a/flat","pexit":0,"account":"other"}',NULL,'74777605ba6b70a1',NULL,NULL);
INSERT INTO "tasks" VALUES(4,'nobody''s','billed',NULL,1797840061385831,1797840061385831,'a/flat',NULL,NULL,NULL,NULL,NULL,'0','0.03','[0,"USD","6a77c0492407","cpr","2026122108",[[0,"0.03"]],[["request","1","task"]],1]','{"id":"nobody''s","model":"a/flat","pexit":0}',NULL,'07bfed523c679fe5',NULL,NULL);
INSERT INTO "tasks" VALUES(5,'high usage','billed',NULL,1797840061385831,1797840061385831,'a/flat','plan',NULL,NULL,NULL,NULL,'0','0.01125','[0,"USD","6a77c0492407","cpr","2026122108",[[0,"0.03",null,null,"0.015","0.00375"]],[["request","1","task"]],1,{"group":"half","billingRate":"0.5","highUsage":true,"discountPercent":"25","discountSource":"high-usage"}]','{"id":"high usage","model":"a/flat","pexit":0,"account":"plan"}',NULL,'b12efa43fccb0377',NULL,NULL);
INSERT INTO "tasks" VALUES(6,'agent','billed',NULL,1797840061385831,1797840061385831,'a/agent','agent',NULL,NULL,NULL,NULL,'0','0.93','[0,"USD","6a77c0492407","itemized","2026122108",[[["prompt","300000"],"3","1000000"],[["completion","2000"],"15","1000000"]],[["prompt","150000","usage","openai",null,null,1],["completion","1000","usage","openai",null,null,1],["prompt","150000","usage","openai",null,null,2],["completion","1000","usage","openai",null,null,2]],1]','{"id":"agent","model":"a/agent","pexit":0,"account":"agent","usage":[{"prompt_tokens":150000,"completion_tokens":1000},{"prompt_tokens":150000,"completion_tokens":1000}]}',NULL,'d7ef4ca9b7ec7706',NULL,NULL);
INSERT INTO "tasks" VALUES(7,'tier','billed',NULL,1797840061385831,1797840061385831,'a/tiered',NULL,NULL,NULL,NULL,NULL,'0','0.1','[0,"USD","6a77c0492407","cpt","2026122108",[[["total_tokens","10"],"0.01",null,null,null,null,["prompt","completion"]]],[["prompt","7","usage","openai"],["completion","3","usage","openai"]],{"source":"book","number":2,"inputs":{},"served":{"service_tier":"default"}}]','{"id":"tier","model":"a/tiered","pexit":0,"parameters":{"service_tier":"priority"},"usage":{"prompt_tokens":7,"completion_tokens":3,"service_tier":"default"}}',NULL,'b97b6dca16f530d3',NULL,NULL);
INSERT INTO "tasks" VALUES(8,'dropped counter','billed',NULL,1797840061385831,1797840061385831,'a/chat',NULL,NULL,NULL,NULL,NULL,'0','0.0001','[0,"USD","6a77c0492407","cpt","2026122108",[[["total_tokens","10"],"0.00001",null,null,null,null,["prompt","completion"]]],[["prompt","7","usage","openai"],["completion","3","usage","openai"]],1]','{"id":"dropped counter","model":"a/chat","pexit":0,"usage":{"prompt_tokens":7,"completion_tokens":3,"prompt_tokens_details":{"novel_cache_tokens":2}}}',NULL,'92376790eee1c63f',NULL,NULL);
INSERT INTO "tasks" VALUES(9,'outputs elsewhere','review',NULL,1797840061385831,1797840061385831,'a/files',NULL,NULL,NULL,NULL,NULL,'0',NULL,'{"state":"review","reason":"the price depends on the outputs, and the record has none, but has ''output''","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":null,"billAmount":null,"discountAmount":null,"realAmount":null,"nonpaymentAmount":null,"ratingDetails":[],"measurements":[],"reasonCode":"unread_field","remedy":"Send the record again with that under the name and in the form that the manual gives.","bizHour":"2026122108","bizDate":"20261221","bizWeek":"202652","bizMonth":"202612"}','{"id":"outputs elsewhere","model":"a/files","pexit":0,"output":["a.png","b.png"],"user_id":"ada"}',NULL,'b555eb28afa5ba5e',NULL,NULL);
INSERT INTO "tasks" VALUES(10,'last century','review',NULL,1797840061385831,1797840061385831,'a/flat',NULL,NULL,NULL,NULL,NULL,'0',NULL,'{"state":"review","reason":"createtime is 1999-01-01T00:00:00Z, which is before 2000","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":null,"billAmount":null,"discountAmount":null,"realAmount":null,"nonpaymentAmount":null,"ratingDetails":[],"measurements":[],"reasonCode":"bad_time","remedy":"Send the record again with the right time, or charge the task by hand or waive it.","bizHour":"2026122108","bizDate":"20261221","bizWeek":"202652","bizMonth":"202612"}','{"id":"last century","model":"a/flat","pexit":0,"createtime":"1999-01-01"}',NULL,'e17a501eedb910c8',NULL,NULL);
INSERT INTO "tasks" VALUES(11,'audio','billed',NULL,1797840061385831,1797840061385831,'a/listen',NULL,NULL,NULL,NULL,NULL,'0','0.00315','[0,"USD","6a77c0492407","per-input-audio-second","2026122108",[[0,"0.01"]],[["input_audio_seconds","0.315","inputAudio (data URI)","decode","5"]],1]','{"id":"audio","model":"a/listen","pexit":0,"parameters":{"inputAudio":"data:audio/mpeg;base64,SUQzBAAAAAAAI1RTU0UAAAAPAAADTGF2ZjU5LjI3LjEwMAAAAAAAAAAAAAAA//tAwAAAAAAAAAAAAAAAAAAAAAAASW5mbwAAAA8AAADBAABPfQAEBwoMDxIUFxkcHyEkJygrLTAyNTg6PUBCRUdKS05RU1ZZW15gY2Zoa25vcnR3eXx/gYSHiYyOkZSVmJqdoKKlp6qtr7K1t7m7vsDDxsjLztDT1djb3N/h5Ofp7O7x9Pb5/P4AAAAATGF2YzU5LjM3AAAAAAAAAAAAAAAAJATsAAAAAAAAT303YlbaAAAAAAD/+xDEAAPAAAGkAAAAIAAANIAAAARMQU1FMy4xMDBVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EsQpg8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EMRTg8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sSxH0DwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sQxKcDwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xLE0IPAAAGkAAAAIAAANIAAAARVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xDE1gPAAAGkAAAAIAAANIAAAARVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EsTVg8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVTEFNRTMuMTAwVf/7EMTWA8AAAaQAAAAgAAA0gAAABFVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sSxNWDwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVMQU1FMy4xMDBV//sQxNYDwAABpAAAACAAADSAAAAEVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xLE1YPAAAGkAAAAIAAANIAAAARVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVVUxBTUUzLjEwMFX/+xDE1gPAAAGkAAAAIAAANIAA"}}',NULL,'66e89741ad2374e7',NULL,NULL);
INSERT INTO "tasks" VALUES(12,'finished session','billed',NULL,1797840061385831,1797840061385831,'a/live','live',NULL,NULL,NULL,NULL,'1','1.5','[0,"USD","6a77c0492407","per-realtime-turn","2026122108",[[0,"1"]],[["turn_cost","1.5","turns",null,null,"2 of 2 turns"],["turn","0","turns"]],1]','{"id":"finished session","model":"a/live","pexit":0,"turns":[{"turnCost":1},{"turnCost":"0.5"}]}',NULL,'dbcf4b99abfedb9c',NULL,NULL);
INSERT INTO "tasks" VALUES(13,'cancelled session','billed',NULL,1797840061385831,1797840061385831,'a/live','live',NULL,NULL,NULL,NULL,'1','1','[0,"USD","6a77c0492407","turns_taken","2026122108",[[["turns_taken","1"],"1",null,null,null,null,null,"the session was cancelled"]],[],null]','{"id":"cancelled session","model":"a/live","pexit":0,"status":"task_cancel"}',NULL,'0d547bf6a502a622',NULL,NULL);
INSERT INTO "tasks" VALUES(14,'session','waiting',NULL,1797840061385831,1797840061385831,'','acme',NULL,NULL,NULL,NULL,'2',NULL,NULL,'{"id":"session","status":"task_cost","account":"acme"}',NULL,'f85c4941cecab0af',NULL,NULL);
INSERT INTO "tasks" VALUES(15,'running','waiting',NULL,1797840061385831,1797840061385831,'a/flat',NULL,NULL,NULL,NULL,NULL,'0',NULL,NULL,'{"id":"running","model":"a/flat","pexit":0,"status":"task_start"}',NULL,'662ac8a240ea7851',NULL,NULL);
INSERT INTO "tasks" VALUES(16,'review','review',NULL,1797840061385831,1797840061385831,'a/unknown','other',NULL,NULL,NULL,NULL,'0',NULL,'{"state":"review","reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","warnings":[],"currency":"USD","priceVersion":"6a77c0492407","priceMethod":null,"originAmount":null,"billAmount":null,"discountAmount":null,"realAmount":null,"nonpaymentAmount":null,"ratingDetails":[],"measurements":[],"reasonCode":"no_price","remedy":"Load a price book that covers this task, then retry.","bizHour":"2026122108","bizDate":"20261221","bizWeek":"202652","bizMonth":"202612"}','{"id":"review","model":"a/unknown","pexit":0,"account":"other"}',NULL,'b30e658cfadd1588',NULL,NULL);
INSERT INTO "tasks" VALUES(17,'waived','free',NULL,1797840061385831,1797840061385831,'a/unknown','other',NULL,NULL,NULL,NULL,'0','0','[1,"USD","6a77c0492407",null,"2026122108",[],[],null,{"reason":"waived in review: our fault","review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-21T08:01:06Z"}}]','{"id":"waived","model":"a/unknown","pexit":0,"account":"other"}',NULL,'7daeb8ddad114994',NULL,NULL);
INSERT INTO "tasks" VALUES(18,'by hand','billed',NULL,1797840061385831,1797840061385831,'a/unknown','other',NULL,NULL,NULL,NULL,'0','0.25','[0,"USD","6a77c0492407","manual","2026122108",[[["manual","1"],"0.25",null,null,null,null,null,"agreed"]],[],null,{"review":{"reason":"the model ''a/unknown'' is not in the price book, and the task carries no price of its own","decidedAt":"2026-12-21T08:01:08Z"}}]','{"id":"by hand","model":"a/unknown","pexit":0,"account":"other"}',NULL,'ea768313c0b9c75d',NULL,NULL);
INSERT INTO "tasks" VALUES(19,'pinned','billed',NULL,1797840063688907,1797840063688907,'a/timed',NULL,NULL,NULL,NULL,'ae610c396f93','0','2','[0,"USD","ae610c396f93","cps","2026122108",[[0,"2"]],[["run_seconds","1","elapsedseconds"]],{"source":"the model''s cps"}]','{"id":"pinned","model":"a/timed","pexit":0,"elapsedseconds":1}',NULL,'2b745f6d6da251d6',NULL,NULL);
INSERT INTO "tasks" VALUES(20,'amended','billed',NULL,1797840069590606,1769990400000000,'a/timed','corrected',NULL,NULL,NULL,NULL,'0','3','[0,"USD","6a77c0492407","cps","2026020200",[[0,"1"]],[["run_seconds","3","elapsedseconds"]],{"source":"the model''s cps"}]','{"id":"amended","model":"a/timed","pexit":0,"account":"corrected","elapsedseconds":3,"createtime":"2026-02-02T00:00:00Z"}',1,'a4ffc78ca45a1930',NULL,NULL);
INSERT INTO "tasks" VALUES(21,'forgotten','billed',NULL,1797840069590606,1797840069590606,'a/flat','private',NULL,NULL,NULL,NULL,'0','0.03','[0,"USD","6a77c0492407","cpr","2026122108",[[0,"0.03"]],[["request","1","task"]],1]','{"id":"forgotten","model":"a/flat","pexit":0,"account":"private","parameters":{"prompt":"(removed)"},"clientip":"(removed)","taskmeter:forgotten":true}',1,'8d800794e795d8ba',NULL,1);
INSERT INTO "tasks" VALUES(22,'second try','billed',NULL,1797840069590606,1797840069590606,'a/flat','corrected',NULL,NULL,NULL,NULL,'0','0.03','[0,"USD","6a77c0492407","cpr","2026122108",[[0,"0.03"]],[["request","1","task"]],1]','{"id":"second try","model":"a/flat","pexit":0,"account":"corrected"}',1,'4a6961c28759b63b',NULL,NULL);
INSERT INTO "tasks" VALUES(23,'mapped','billed',NULL,1797840073348040,1797840073348040,'a/flat','corrected',NULL,NULL,NULL,NULL,'0','0.03','[0,"USD","6a77c0492407","cpr","2026122108",[[0,"0.03"]],[["request","1","task"]],1]','{"id":"mapped","model":"a/flat","status":"task_postprocess_end","account":"corrected","pexit":0,"taskmeter:mapped":{"mapping":"replicate","status":"succeeded","id":"mapped","record":{"id":"mapped","model":"a/flat","status":"succeeded","input":{}}}}',1,'d31e145f9df0b644',NULL,NULL);
INSERT INTO "tasks" VALUES(24,'claimed','pending','batch-caf93601a38fe896417c86b4',1797840083139206,1797840083139206,'a/film',NULL,NULL,NULL,NULL,NULL,'0',NULL,NULL,'{"id":"claimed","model":"a/film","pexit":0,"outputs":[{"url":"http://127.0.0.1:43689/a.mp4"}]}',NULL,'d71103fe10868a4b',NULL,NULL);
INSERT INTO "tasks" VALUES(25,'pending','pending','batch-6709bb488e76dd1095e8779b',1797840084067578,1797840084067578,'a/flat','other',NULL,NULL,NULL,NULL,'0',NULL,NULL,'{"id":"pending","model":"a/flat","pexit":0,"account":"other"}',NULL,'a9612e3971a7db78',NULL,NULL);
CREATE TABLE workers (
	name TEXT NOT NULL, 
	host TEXT NOT NULL, 
	seen_at BIGINT NOT NULL, queue TEXT, progressed_at BIGINT, 
	PRIMARY KEY (name)
);
INSERT INTO "workers" VALUES('vm-1e9d35b4','vm',1797840082970984,NULL,1797840082970984);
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
CREATE UNIQUE INDEX entries_one_charge ON entries (task_seq) WHERE kind = 'charge';
CREATE UNIQUE INDEX entries_one_ref ON entries (kind, ref) WHERE ref IS NOT NULL;
CREATE INDEX outbox_due ON outbox (topic, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX outbox_task ON outbox (task_seq, id);
CREATE TRIGGER price_books_no_update BEFORE update ON price_books BEGIN SELECT RAISE(ABORT, 'price_books is append-only'); END;
CREATE TRIGGER price_books_no_delete BEFORE delete ON price_books BEGIN SELECT RAISE(ABORT, 'price_books is append-only'); END;
CREATE TRIGGER price_schedule_no_update BEFORE update ON price_schedule BEGIN SELECT RAISE(ABORT, 'price_schedule is append-only'); END;
CREATE TRIGGER price_schedule_no_delete BEFORE delete ON price_schedule BEGIN SELECT RAISE(ABORT, 'price_schedule is append-only'); END;
CREATE TRIGGER invoices_no_update BEFORE update ON invoices BEGIN SELECT RAISE(ABORT, 'invoices is append-only'); END;
CREATE TRIGGER invoices_no_delete BEFORE delete ON invoices BEGIN SELECT RAISE(ABORT, 'invoices is append-only'); END;
CREATE INDEX tasks_unsent ON tasks (seq) WHERE unsent IS NOT NULL;
CREATE INDEX revisions_task ON revisions (task_seq, id);
CREATE INDEX accounts_folded ON accounts (folded);
CREATE INDEX keys_folded ON keys (folded);
CREATE TRIGGER revisions_no_DELETE BEFORE DELETE ON revisions BEGIN SELECT RAISE(ABORT, 'revisions is append-only'); END;
CREATE TRIGGER tasks_no_DELETE BEFORE DELETE ON tasks BEGIN SELECT RAISE(ABORT, 'tasks is append-only'); END;
CREATE UNIQUE INDEX invoices_number ON invoices (number);
CREATE UNIQUE INDEX credentials_name ON credentials (name);
CREATE INDEX stripe_customers_account ON stripe_customers (account);
CREATE INDEX stripe_payments_intent ON stripe_payments (intent);
CREATE INDEX stripe_subscriptions_account ON stripe_subscriptions (account);
CREATE TRIGGER entries_no_update BEFORE update ON entries BEGIN SELECT RAISE(ABORT, 'entries is append-only'); END;
CREATE TRIGGER entries_no_delete BEFORE delete ON entries BEGIN SELECT RAISE(ABORT, 'entries is append-only'); END;
CREATE INDEX entries_system ON entries (at, id) WHERE task_seq IS NULL;
CREATE INDEX batches_turn ON batches (account, due_at) WHERE worker IS NULL;
CREATE INDEX day_sums_day ON day_sums (zone, day);
CREATE INDEX day_sums_account ON day_sums (account, day);
CREATE INDEX day_sums_month ON day_sums (account, month);
CREATE INDEX line_sums_month ON line_sums (account, month);
CREATE INDEX hold_sums_account ON hold_sums (account);
CREATE INDEX entries_task ON entries (task_seq);
CREATE INDEX holds_account ON holds (account, lapses_at);
CREATE TRIGGER revisions_no_update BEFORE UPDATE OF id, task_seq, at, cause, reason, state, account, billing, made_by ON revisions BEGIN SELECT RAISE(ABORT, 'revisions is append-only'); END;
COMMIT;
