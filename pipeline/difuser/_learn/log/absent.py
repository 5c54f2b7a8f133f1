"""Tell the cells that stand in place of a time for those who never acted."""

import pandas as pd

from difuser._clean.labels import TEXT

NO_TIME = r"(?i:nan|nat|na|#?n/a|null|none|<na>)|\\N"
"""How R, pandas, spreadsheets and databases write a missing value."""


def is_absent(times: pd.Series) -> pd.Series:
    absent = times.isna()
    if times.dtype.kind in "iufMm":
        return absent
    text = times.astype(TEXT)
    if not absent.any() and all("0" <= str(end) < ":" for end in (text.min(), text.max())):
        return absent  # All start with a digit, which is far quicker to see than a pattern.
    return absent | text.str.fullmatch(rf"\s*(?:{NO_TIME})?\s*").fillna(False).astype(bool)
