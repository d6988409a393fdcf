"""The journal's tables. Times are seconds since 1970, by the database's clock.

Hosts are upgraded one at a time, and release 0.2.0 refuses any other version than 1. So the version
changes only if older releases must be locked out. Otherwise, add columns or tables, which they do
not read, and leave what they do read in its form.
"""

VERSION = 1

_RELEASE_0_2 = f"""
CREATE TABLE eppfee_schema (version INTEGER NOT NULL);
CREATE TABLE eppfee_orders (
    account TEXT NOT NULL, key TEXT NOT NULL, request TEXT NOT NULL,
    command TEXT NOT NULL, name TEXT NOT NULL, state TEXT NOT NULL,
    intent TEXT, receipt TEXT, refusal TEXT,
    worker TEXT NOT NULL, alive_until DOUBLE PRECISION NOT NULL,
    created DOUBLE PRECISION NOT NULL, updated DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (account, key));
CREATE INDEX eppfee_orders_by_name ON eppfee_orders (name);
CREATE INDEX eppfee_orders_by_age ON eppfee_orders (created, account, key);
INSERT INTO eppfee_schema VALUES ({VERSION})"""

_RELEASE_0_3 = """
ALTER TABLE eppfee_orders ADD COLUMN details TEXT;
ALTER TABLE eppfee_orders ADD COLUMN settled_by TEXT;
CREATE TABLE eppfee_messages (
    account TEXT NOT NULL, id TEXT NOT NULL, created DOUBLE PRECISION NOT NULL,
    key TEXT, command TEXT NOT NULL, name TEXT, period TEXT,
    net TEXT, agreed TEXT, currency TEXT, client_trid TEXT, server_trid TEXT, error TEXT,
    PRIMARY KEY (account, id));
CREATE INDEX eppfee_messages_by_name ON eppfee_messages (name);
CREATE INDEX eppfee_messages_by_age ON eppfee_messages (created, account, id)"""

#: Each step, in order, under the table that shows it to be done. A step is one transaction.
STEPS = {"eppfee_schema": _RELEASE_0_2, "eppfee_messages": _RELEASE_0_3}
