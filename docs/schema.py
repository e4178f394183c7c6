"""Write the options and methods that the code defines into `schemas/job.schema.json`.

python docs/schema.py
"""

import json
from pathlib import Path

from simcenter_gsa.job.checking.schema import job_schema

if __name__ == "__main__":
    path = Path(__file__).resolve().parent.parent / "schemas" / "job.schema.json"
    path.write_text(json.dumps(job_schema(), indent=2) + "\n", encoding="utf-8")
