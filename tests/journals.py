"""Looking into a journal, and putting its orders back in time."""

import json
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta


def sql(journal, statement, *parameters):
    if journal.startswith("postgresql"):
        import psycopg

        opened, statement = psycopg.connect(journal, autocommit=True), statement.replace("?", "%s")
    else:
        opened = sqlite3.connect(journal, isolation_level=None)
    with closing(opened):
        cursor = opened.execute(statement, *[parameters] * bool(parameters))
        return cursor.fetchall() if cursor.description else None


def aged(intent_json, **age):
    """Return an intent's JSON as it would be if its command had been sent that long ago."""
    plain = json.loads(intent_json)

    def shift(holder, key):
        holder[key] = (datetime.fromisoformat(holder[key]) - timedelta(**age)).isoformat()

    shift(plain, "overdue")
    for attempt in plain["sendings"]:
        shift(attempt, "by_us")
        shift(attempt, "by_registry")
    return json.dumps(plain)


def age_order(journal, key, **age):
    [(intent,)] = sql(journal, "SELECT intent FROM eppfee_orders WHERE key = ?", key)
    sql(journal, "UPDATE eppfee_orders SET intent = ? WHERE key = ?", aged(intent, **age), key)
