-- EXCLUDE USING dash works with equality, deferred or not.
\i sql/include/prologue.sql

CREATE TABLE seats (seat numeric, guest text,
                    CONSTRAINT one_guest EXCLUDE USING dash (seat WITH =) WITH (:layout));
INSERT INTO seats VALUES (1.0, 'a'), (-1, 'same hash'), (NULL, 'b'), (NULL, 'c');
INSERT INTO seats VALUES (1.00, 'd');
\echo :SQLSTATE
UPDATE seats SET seat = 1 WHERE seat = -1;
INSERT INTO seats VALUES (1, 'e'), (2, 'f'), (2, 'g') ON CONFLICT ON CONSTRAINT one_guest DO NOTHING RETURNING *;
DELETE FROM seats WHERE seat = 1;
INSERT INTO seats VALUES (1, 'h');
SELECT agreed_rows('SELECT * FROM seats WHERE seat = 1');

CREATE TABLE slots (room int, hour int, cancelled bool DEFAULT false);
INSERT INTO slots VALUES (1, 9), (1, 10), (2, 9), (2, 9), (3, NULL), (3, NULL);
\set constrain 'ALTER TABLE slots ADD CONSTRAINT one_booking EXCLUDE USING dash (room WITH =, hour WITH =)'
:constrain WITH (:layout);
UPDATE slots SET cancelled = true WHERE room = 2;
:constrain WITH (:layout) WHERE (NOT cancelled) DEFERRABLE INITIALLY DEFERRED;

-- Two rows may swap, but not stay equal.
BEGIN;
UPDATE slots SET hour = 19 - hour WHERE room = 1;
COMMIT;
BEGIN;
INSERT INTO slots VALUES (1, 9);
COMMIT;
SELECT count(*), dash_verify('one_booking') FROM slots;

\set VERBOSITY sqlstate
CREATE TABLE others (k int, EXCLUDE USING dash (k WITH <>));
\set VERBOSITY default

-- Partitions can each have such a constraint, and routed rows respect it.
CREATE TABLE tokens (k int) PARTITION BY HASH (k);
CREATE TABLE all_tokens PARTITION OF tokens FOR VALUES WITH (MODULUS 1, REMAINDER 0);
ALTER TABLE all_tokens ADD EXCLUDE USING dash (k WITH =) WITH (:layout);
INSERT INTO tokens VALUES (1), (1), (2) ON CONFLICT DO NOTHING RETURNING k;
