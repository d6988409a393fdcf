"""A Celery worker whose renewals are billed once, however often a task is delivered.

    pip install ".[redis]" celery
    export EPPFEE_PROFILE=example EPPFEE_JOURNAL=orders.db REDIS_URL=redis://127.0.0.1:6379/0
    celery -A examples.worker worker

Then call `renew.delay("invoice-4711", "shop.example", "20")`. For workers on several hosts, make
EPPFEE_JOURNAL a postgresql:// URL.
"""

import os

from celery import Celery

import eppfee_client as epp

REDIS_URL = os.environ.get("REDIS_URL", "redis://127.0.0.1:6379/0")

app = Celery("worker", broker=REDIS_URL, backend=REDIS_URL)
app.conf.update(
    # A task stays in the queue until it is done, so one whose worker dies is delivered again.
    task_acks_late=True,
    task_reject_on_worker_lost=True,
    broker_transport_options={"visibility_timeout": int(os.environ.get("REDELIVER_AFTER", 300))},
)

# Each forked worker process opens sessions of its own. The quota keeps their sum within the
# profile's max_connections and rate.
client = epp.BlockingClient.from_profile(
    os.environ["EPPFEE_PROFILE"], quota=REDIS_URL, journal=os.environ["EPPFEE_JOURNAL"]
)


@app.task(
    name="renew",
    autoretry_for=(epp.OutcomeUnknown, epp.TransportError, epp.JournalError),
    retry_backoff=True,
    max_retries=8,
)
def renew(invoice: str, name: str, max_fee: str) -> str:
    """Renew for a year, and return the receipt as JSON. The order's key makes retries safe."""
    return client.renew(name, period=1, max_fee=max_fee, order=invoice).to_json()
