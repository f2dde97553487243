"""Surveys in, the field's established answers out, with no sampler. Start at `upshift`.

Kehoe's toolkit starts at `family_fits`.
"""
