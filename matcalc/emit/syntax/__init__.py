"""Python source as data, its layout and its identifiers. Nothing here knows of plans or targets."""
