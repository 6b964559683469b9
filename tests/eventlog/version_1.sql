-- A log as the first release wrote it. Never edit it: every later release must open it.
PRAGMA application_id = 1162168151;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE endings (n INTEGER PRIMARY KEY, run INTEGER NOT NULL REFERENCES runs, ending TEXT NOT NULL);
INSERT INTO "endings" VALUES(1,1,'clean');
CREATE TABLE events (n INTEGER PRIMARY KEY, kind TEXT NOT NULL, state TEXT NOT NULL, time_s REAL NOT NULL, utc TEXT NOT NULL,
        detail TEXT NOT NULL, id INTEGER NOT NULL, data TEXT NOT NULL);
INSERT INTO "events" VALUES(1,'seizure','raised',12.0,'2025-03-04T21:30:12.250+00:00','left, F7-T7',1,'{"onset_s":2.0,"side":"left","channels":["F7-T7"],"drivers":["rhythmicity"]}');
INSERT INTO "events" VALUES(2,'seizure','cleared',24.0,'2025-03-04T21:30:24.250+00:00','',1,'{"onset_s":2.0,"side":"left","channels":["F7-T7"],"drivers":["rhythmicity"],"offset_s":9.0}');
INSERT INTO "events" VALUES(3,'review','noted',30.0,'2025-03-04T21:30:30.250+00:00','Seizure 1 confirmed',2,'{"alarm_id":1,"verdict":"confirmed","onset_s":4.0,"offset_s":null}');
CREATE TABLE identity (n INTEGER PRIMARY KEY, key TEXT NOT NULL);
INSERT INTO "identity" VALUES(1,'4e7600a5');
CREATE TABLE runs (n INTEGER PRIMARY KEY, start_s REAL NOT NULL, started_utc TEXT NOT NULL, bed TEXT NOT NULL, study_code TEXT NOT NULL,
        source TEXT NOT NULL, mode TEXT NOT NULL, channels TEXT NOT NULL, rate_hz REAL NOT NULL,
        provenance TEXT NOT NULL);
INSERT INTO "runs" VALUES(1,0.0,'2025-03-04T21:30:00.250+00:00','4','S 17','amp','live','[{"label":"Fp1","name":"Fp1","kind":"eeg"},{"label":"F7","name":"F7","kind":"eeg"},{"label":"T7","name":"T7","kind":"eeg"}]',100.0,'{"thresholds":{"seizure":0.5}}');
CREATE TABLE seeks (n INTEGER PRIMARY KEY, time_s REAL NOT NULL, file_s REAL NOT NULL);
INSERT INTO "seeks" VALUES(1,13.0,600.0);
CREATE TABLE windows (n INTEGER PRIMARY KEY, end_s REAL NOT NULL, scores TEXT NOT NULL, usable_channels INTEGER NOT NULL,
        latency_ms REAL, burden_5min REAL, reason TEXT NOT NULL, faults TEXT NOT NULL,
        bridged_s REAL NOT NULL, predominant_hz REAL, suppression_ratio REAL, voltage_uv REAL,
        asymmetry REAL, alpha_delta_ratio REAL, continuity TEXT, voltage TEXT, symmetry TEXT, curves BLOB);
INSERT INTO "windows" VALUES(1,12.0,'{"seizure":0.9,"encephalopathy":0.25}',18,5.0,0.1,'','{}',0.0,9.5,0.02,45.0,-0.1,1.5,'continuous','normal','symmetric',X'0048804F007E007EE04CC04CA04C804C604C404C204C004CC04B804B404B004BC04A804A404A004AC049804940490049C048804840480048804700478046004680450045804400440043004200410040003E003C00380000C048804840480048804700478046004680450045804400440043004200410040003E003C0038000000B800BC00BE00C000C100C200C300C480C400C580C500C680C600C780C700C840C880C8C0C800C9');
INSERT INTO "windows" VALUES(2,13.0,'{"seizure":null,"encephalopathy":null}',0,5.0,NULL,'every channel is flat','{}',0.0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
CREATE TRIGGER identity_no_update BEFORE UPDATE ON identity BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER identity_no_delete BEFORE DELETE ON identity BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER identity_no_replace BEFORE INSERT ON identity WHEN EXISTS (SELECT 1 FROM identity WHERE n = NEW.n) BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER runs_no_update BEFORE UPDATE ON runs BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER runs_no_delete BEFORE DELETE ON runs BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER runs_no_replace BEFORE INSERT ON runs WHEN EXISTS (SELECT 1 FROM runs WHERE n = NEW.n) BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER endings_no_update BEFORE UPDATE ON endings BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER endings_no_delete BEFORE DELETE ON endings BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER endings_no_replace BEFORE INSERT ON endings WHEN EXISTS (SELECT 1 FROM endings WHERE n = NEW.n) BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER seeks_no_update BEFORE UPDATE ON seeks BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER seeks_no_delete BEFORE DELETE ON seeks BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER seeks_no_replace BEFORE INSERT ON seeks WHEN EXISTS (SELECT 1 FROM seeks WHERE n = NEW.n) BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER events_no_update BEFORE UPDATE ON events BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER events_no_delete BEFORE DELETE ON events BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER events_no_replace BEFORE INSERT ON events WHEN EXISTS (SELECT 1 FROM events WHERE n = NEW.n) BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER windows_no_update BEFORE UPDATE ON windows BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER windows_no_delete BEFORE DELETE ON windows BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE TRIGGER windows_no_replace BEFORE INSERT ON windows WHEN EXISTS (SELECT 1 FROM windows WHERE n = NEW.n) BEGIN SELECT RAISE(ABORT, 'an event log is only appended to'); END;
CREATE INDEX windows_by_time ON windows (end_s);
COMMIT;
