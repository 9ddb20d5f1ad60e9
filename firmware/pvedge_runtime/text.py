"""Counts, times and records as text, for any output. Exact, because no float is involved."""

import json

from pvedge_runtime.points import GOOD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.record import Field, Record


def decimal_text(count: int, decimals: int) -> str:
    if not decimals:
        return str(count)
    digits = str(abs(count))
    digits = "0" * (decimals + 1 - len(digits)) + digits
    return "%s%s.%s" % ("-" if count < 0 else "", digits[:-decimals], digits[-decimals:])


def local_time_text(time: int, utc_offset_s: int) -> str:
    """ISO 8601, with the offset in its last six characters. time.gmtime's epoch depends on the port."""
    days, seconds = divmod(time + utc_offset_s, 86400)
    # Years that begin in March, from 1600: a leap day is then the last day of its year and century.
    century, day = divmod(4 * (days + 135080) + 3, 146097)
    year, day = divmod(day | 3, 1461)
    month, day = divmod(day // 4 * 5 + 2, 153)
    date = (1600 + 100 * century + year + month // 10, (month + 2) % 12 + 1, day // 5 + 1)
    clock = (seconds // 3600, seconds // 60 % 60, seconds % 60)
    offset = ("-" if utc_offset_s < 0 else "+",) + divmod(abs(utc_offset_s) // 60, 60)
    return "%04d-%02d-%02dT%02d:%02d:%02d%s%02d:%02d" % (date + clock + offset)


def json_value(field: "Field", count: "int | None") -> str:
    if count is None:
        return "null"
    return json.dumps(field.labels[count]) if field.labels else decimal_text(count, field.decimals)


def record_json(record: "Record", fields: "list[Field]", utc_offset_s: "int | None" = None) -> str:
    """The timestamp is in the plant's time as it was then, unless another offset is given."""
    if utc_offset_s is None:
        utc_offset_s = record.utc_offset_s
    values = [
        "%s: %s" % (json.dumps(field.name), json_value(field, record.values[field.name]))
        for field in fields
        if field.name in record.values
    ]
    return '{"kind": "%s", "time": %s, "timestamp": %s, "values": {%s}, %s}' % (
        record.kind,
        record.time,
        '"%s"' % local_time_text(record.time, utc_offset_s) if record.clock_set else "null",
        ", ".join(values),
        '"quality": %s, "age_s": %s, "events": %s'
        % (
            json.dumps({name: quality for name, quality in record.quality.items() if quality != GOOD}),
            json.dumps(record.age_s),
            json.dumps(record.events),
        ),
    )
