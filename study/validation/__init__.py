"""The table's FER against frames that are really decoded: `psilink validate`."""
