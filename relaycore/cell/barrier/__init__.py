"""The method of last resort: `method` follows the central path of `convex_program`, by `projection`."""
