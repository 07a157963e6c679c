"""The name under which the sweep checks its calendars."""

from ..scenarios.calendar import common_calendar as common_start

__all__ = ["common_start"]
