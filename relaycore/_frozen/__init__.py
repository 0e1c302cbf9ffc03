"""The figures and sentences that the notebooks of release 0.2.0 import, as `relaycore.report.stories`.

Users hold copies of those notebooks. Nothing else may use this code: today's is in the study's notebooks/stories/.
"""
