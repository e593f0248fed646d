"""A client of the ptpn planning service. Its messages are in `ptpn.v1`."""

from ptpn.client import Client, StoredPlan
from ptpn.clock import from_datetime, to_datetime
from ptpn.connection import Tls
from ptpn.errors import Error
from ptpn.files import load_plan, load_policy
from ptpn.query import Query
from ptpn.v1.plan_pb2 import Plan
from ptpn.v1.planner_pb2 import Policy, Status

__all__ = [
    "Client",
    "Error",
    "Plan",
    "Policy",
    "Query",
    "Status",
    "StoredPlan",
    "Tls",
    "from_datetime",
    "load_plan",
    "load_policy",
    "to_datetime",
]
