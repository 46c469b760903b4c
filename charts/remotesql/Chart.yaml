apiVersion: v2
name: remotesql
description: A Kubernetes operator that runs SQL on Snowflake, and never twice by accident
type: application
version: 0.2.0
appVersion: 0.2.0
# ValidatingAdmissionPolicy is stable from 1.30.
kubeVersion: ">=1.30.0-0"
keywords: [snowflake, sql, operator, gitops]
