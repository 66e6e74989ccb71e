"""Run files: writing them so that none is lost, and reading them years later."""
