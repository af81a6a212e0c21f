# Alerting rules for Prometheus. docs/operations.md says what to do about each.
groups:
  - name: holdfast
    rules:
      - alert: HoldfastNotReady
        expr: holdfast_ready == 0 or absent(holdfast_ready)
        for: 2m
        labels: { severity: page }
        annotations: { summary: "An API process can't accept runs, or none is up" }

      - alert: HoldfastNoWorkers
        expr: max(holdfast_workers) == 0
        for: 2m
        labels: { severity: page }
        annotations: { summary: "No worker is alive" }

      - alert: HoldfastFaults
        expr: sum(increase(holdfast_run_errors_total{cause=~"orphaned_run|internal_error"}[15m])) > 0
        labels: { severity: page }
        annotations: { summary: "Runs ended through no fault of their agent or model" }

      - alert: HoldfastBacklog
        expr: histogram_quantile(0.95, sum by (le) (rate(holdfast_queue_latency_seconds_bucket[10m]))) > 30 or max(holdfast_waiting_tasks) > 100
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: "Runs wait for a worker" }

      - alert: HoldfastRunsFailing
        expr: sum(rate(holdfast_runs_total{status="errored"}[15m])) / sum(rate(holdfast_runs_total[15m])) > 0.1
        for: 15m
        labels: { severity: ticket }
        annotations: { summary: "Over a tenth of runs end in an error" }

      - alert: HoldfastWorkersDying
        expr: sum(increase(holdfast_recoveries_total[10m])) > 0
        for: 30m
        labels: { severity: ticket }
        annotations: { summary: "Steps keep being taken over from lost workers" }

      - alert: HoldfastUnknownOutcomes
        expr: sum(increase(holdfast_tool_calls_total{status="unknown"}[1h])) > 0
        labels: { severity: ticket }
        annotations: { summary: "A tool call may or may not have had its effect" }

      - alert: HoldfastWebhooksFailing
        expr: sum(increase(holdfast_webhook_failures_total[1h])) > 20 or sum(increase(holdfast_webhooks_total{status="failed"}[1h])) > 0
        labels: { severity: ticket }
        annotations: { summary: "Webhooks aren't getting through" }

      - alert: HoldfastScheduleFailing
        expr: max(holdfast_schedules_failing) > 0
        labels: { severity: ticket }
        annotations: { summary: "A schedule can't start its runs" }

      - alert: HoldfastSpending
        expr: sum(increase(holdfast_cost_usd_total[1h])) > 50
        labels: { severity: ticket }
        annotations: { summary: "Models cost over $50 in an hour" }
