"""The typed settings. They yield the defaults, the JSON schema and the reference page.

Sections are plain dataclasses, so that a job need not import Pydantic to use them.
"""
