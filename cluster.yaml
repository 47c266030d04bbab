local:
  kind: local
