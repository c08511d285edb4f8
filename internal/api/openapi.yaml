openapi: 3.0.3
info:
  title: slidesum
  version: "1"
  description: |
    Sums over any window, chosen at query time. Any replica answers for any key.

    Every `sum` comes with an `err`: the truth lies in [`sum`, `sum` + `err`]. With a job file they bound the chosen
    measure in the user's units, and may both be null. With none they are 64-bit integers, with `VALUE_SCALE` decimal
    places folded in. Either may have more digits than a double keeps. Times in answers are epoch milliseconds.
    Lengths in answers are milliseconds, or events with count windows. Unknown and repeated parameters are refused.
security:
  - {}
  - token: []
paths:
  /v1/sum:
    get:
      operationId: sum
      summary: One key's sum over a window or a past interval
      description: Give `window` or `from`, and optionally `to`. An unknown key has a sum of zero.
      parameters:
        - $ref: "#/components/parameters/key"
        - $ref: "#/components/parameters/window"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/job"
        - $ref: "#/components/parameters/measure"
      responses:
        "200":
          description: The sum.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Sum" }
        "400": { $ref: "#/components/responses/Refused" }
        "401": { $ref: "#/components/responses/NoToken" }
        "403": { $ref: "#/components/responses/UnknownHost" }
        "422": { $ref: "#/components/responses/TooBig" }
        "503": { $ref: "#/components/responses/Unavailable" }
    post:
      operationId: batch
      summary: Every given window of every given key
      description: >-
        At most 10,000 sums. Neither the body, nor the keys repeated once for each window, may pass 4 MiB.
        All the windows of one key end at the same timestamp.
      parameters:
        - $ref: "#/components/parameters/job"
        - $ref: "#/components/parameters/measure"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [keys, windows]
              properties:
                keys:
                  type: array
                  minItems: 1
                  maxItems: 1000
                  items: { type: string, minLength: 1 }
                windows:
                  type: array
                  minItems: 1
                  items:
                    oneOf: [{ type: string }, { type: integer }]
            example: { keys: [a, b], windows: [90s, 1h] }
      responses:
        "200":
          description: Each window of the first key, then of the second, and so on.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [sums]
                properties:
                  sums:
                    type: array
                    items: { $ref: "#/components/schemas/Sum" }
                  standby: { $ref: "#/components/schemas/standby" }
                  age_ms: { $ref: "#/components/schemas/age_ms" }
        "400": { $ref: "#/components/responses/Refused" }
        "401": { $ref: "#/components/responses/NoToken" }
        "403": { $ref: "#/components/responses/UnknownHost" }
        "413": { $ref: "#/components/responses/Refused" }
        "422": { $ref: "#/components/responses/TooBig" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /v1/row:
    get:
      operationId: row
      summary: One key's row now, with the columns of the output rows
      description: The row has every measure, for the job's windows and periods or else for `window` alone.
      parameters:
        - $ref: "#/components/parameters/key"
        - $ref: "#/components/parameters/window"
        - $ref: "#/components/parameters/job"
        - $ref: "#/components/parameters/measure"
      responses:
        "200":
          description: The row.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Row" }
        "400": { $ref: "#/components/responses/Refused" }
        "401": { $ref: "#/components/responses/NoToken" }
        "403": { $ref: "#/components/responses/UnknownHost" }
        "422": { $ref: "#/components/responses/TooBig" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /v1/series:
    get:
      operationId: series
      summary: One key's window, cut into steps
      description: |
        Each point is the sum of the step that ends at its `timestamp`, not a sliding sum. Points come oldest first,
        empty steps included. The first starts at `from`, each other where the one before it ends, and the last ends at
        the answer's `timestamp`. If `step` does not divide the window, the first point is the shorter one.
        A step whose ends lie on the edges of a period is exact. Give `window`, or both `from` and `to`. At most 2,000 points.
      parameters:
        - $ref: "#/components/parameters/key"
        - $ref: "#/components/parameters/window"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - name: step
          in: query
          description: >-
            Written like `window`, or `day`, `week` or `month` if the job has that period, which cuts at its edges.
            By default, the shortest that gives at most 120 points.
          schema: { type: string }
          example: 1m
        - name: align
          in: query
          description: >-
            Cut at multiples of `step` since the epoch, so that points hold still between requests. The first and the
            last may then both be shorter. Time windows only.
          schema: { type: boolean, default: false }
        - name: widen
          in: query
          description: >-
            A percentage. Neighbouring steps are joined while their bounds are further apart than this share of their
            size, and so is a first or last step of less than half a `step`. Points then differ in length.
          schema: { type: number, minimum: 0, exclusiveMinimum: true, maximum: 100 }
          example: 10
        - $ref: "#/components/parameters/job"
        - $ref: "#/components/parameters/measure"
      responses:
        "200":
          description: The points, and in `sum` and `err` the whole window.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Series" }
        "400": { $ref: "#/components/responses/Refused" }
        "401": { $ref: "#/components/responses/NoToken" }
        "403": { $ref: "#/components/responses/UnknownHost" }
        "422": { $ref: "#/components/responses/TooBig" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /v1/top:
    get:
      operationId: top
      summary: The keys with the largest sums, over all partitions
      description: Ordered by `sum`, then `err`, both descending, then by key. Nulls are left out, as are keys whose sum is exactly zero or that have no event in the window.
      parameters:
        - $ref: "#/components/parameters/window"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - name: k
          in: query
          description: How many keys to list.
          schema: { type: integer, minimum: 1, maximum: 1000, default: 10 }
        - $ref: "#/components/parameters/job"
        - $ref: "#/components/parameters/measure"
      responses:
        "200":
          description: The ranking.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Top" }
        "400": { $ref: "#/components/responses/Refused" }
        "401": { $ref: "#/components/responses/NoToken" }
        "403": { $ref: "#/components/responses/UnknownHost" }
        "422": { $ref: "#/components/responses/TooBig" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /v1/since:
    get:
      operationId: since
      summary: The shortest window in which a key's sum reaches an amount
      description: The true shortest window lies between `window_min` and `window`.
      parameters:
        - $ref: "#/components/parameters/key"
        - name: amount
          in: query
          required: true
          description: In the units of `sum`. The measure must be a sum or a count.
          schema: { type: number, minimum: 0, exclusiveMinimum: true }
          example: 1000
        - $ref: "#/components/parameters/job"
        - $ref: "#/components/parameters/measure"
      responses:
        "200":
          description: The window. `from`, `sum` and `err` describe it, or the whole horizon if none is `found`.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Since" }
        "400": { $ref: "#/components/responses/Refused" }
        "401": { $ref: "#/components/responses/NoToken" }
        "403": { $ref: "#/components/responses/UnknownHost" }
        "422": { $ref: "#/components/responses/TooBig" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /v1/alerts:
    get:
      operationId: alerts
      summary: What is firing, over all partitions
      description: Ordered by alert, key and partition. An alert that fires throughout is on exactly one page.
      parameters:
        - name: alert
          in: query
          description: Only this alert.
          schema: { type: string }
        - name: key
          in: query
          description: Only this key.
          schema: { type: string, minLength: 1 }
        - name: limit
          in: query
          description: The most to list.
          schema: { type: integer, minimum: 1, maximum: 1000, default: 100 }
        - name: after
          in: query
          description: The `next` of the page before.
          schema: { type: string }
        - $ref: "#/components/parameters/job"
        - $ref: "#/components/parameters/measure"
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Alerts" }
        "400": { $ref: "#/components/responses/Refused" }
        "401": { $ref: "#/components/responses/NoToken" }
        "403": { $ref: "#/components/responses/UnknownHost" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /v1/status:
    get:
      operationId: status
      summary: Settings, replicas, partitions and recent dead letters
      description: Answers even when some replicas cannot be reached, and says which.
      parameters:
        - $ref: "#/components/parameters/job"
        - $ref: "#/components/parameters/measure"
      responses:
        "200":
          description: The group as this replica sees it.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Status" }
        "400": { $ref: "#/components/responses/Refused" }
        "401": { $ref: "#/components/responses/NoToken" }
        "403": { $ref: "#/components/responses/UnknownHost" }
  /v1/jobs:
    get:
      operationId: jobs
      summary: Each job's keys, measures, windows, periods, alerts and health
      description: Lists every job, or only the one that `job` names.
      parameters:
        - $ref: "#/components/parameters/job"
        - $ref: "#/components/parameters/measure"
      responses:
        "200":
          description: The jobs.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [jobs]
                properties:
                  jobs:
                    type: array
                    items: { $ref: "#/components/schemas/Job" }
        "400": { $ref: "#/components/responses/Refused" }
        "401": { $ref: "#/components/responses/NoToken" }
        "403": { $ref: "#/components/responses/UnknownHost" }
  /healthz:
    get:
      operationId: healthz
      summary: The process is alive
      security: []
      responses:
        "200": { $ref: "#/components/responses/Passed" }
  /readyz:
    get:
      operationId: readyz
      summary: This replica is in the group of every job, and every partition it owns is restored
      security: []
      responses:
        "200": { $ref: "#/components/responses/Passed" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /metrics:
    get:
      operationId: metrics
      summary: This replica's Prometheus metrics
      security: []
      responses:
        "200":
          description: The metrics.
          content:
            text/plain:
              schema: { type: string }
components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: The value of `SLIDESUM_API_TOKEN`, if that is set.
  parameters:
    job:
      name: job
      in: query
      description: The job's name, which is its consumer group. Needed only if there are several.
      schema: { type: string }
    measure:
      name: measure
      in: query
      description: >-
        The measure's name. Sums, series, top and since need it if the job has several. One that rests on a min, max or
        distinct answers only windows that end now, and whole periods.
      schema: { type: string }
    key:
      name: key
      in: query
      required: true
      description: The key as the output topic spells it.
      schema: { type: string, minLength: 1 }
      example: a
    window:
      name: window
      in: query
      description: A duration that is a multiple of `TICK`, or with count windows a number of events; at most `HORIZON`.
      schema: { type: string }
      example: 90s
    from:
      name: from
      in: query
      description: >-
        Start of the interval, as epoch milliseconds or RFC 3339, rounded down to a tick. It must lie within `HORIZON`
        of the clock, or be the start of a period whose end does. Time windows only.
      schema: { type: string }
    to:
      name: to
      in: query
      description: >-
        End of the interval, not included, rounded up to a tick. By default the end of the clock's current tick. For
        an earlier end, `err` is at most the errors of the two ends together, and 0 if both are edges of one period. Time windows only.
      schema: { type: string }
  responses:
    Passed:
      description: The probe passed.
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            required: [status]
            properties:
              status: { type: string, enum: [ok] }
    Refused:
      description: The request is malformed or past a limit.
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
    NoToken:
      description: The token is missing or wrong.
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
    UnknownHost:
      description: A loopback listener with no token was called by a name that is not in `SLIDESUM_HTTP_ALLOWED_HOSTS`.
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
    TooBig:
      description: A key's parts add up past 64 bits, or a ranking met over 1,000,000 keys that are each on several partitions.
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
    Unavailable:
      description: A partition that the query may need has neither an owner that answers nor a standby that has seen the interval, or the query ran out of time. Try again.
      headers:
        Retry-After:
          required: true
          description: Seconds to wait.
          schema: { type: integer }
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
  schemas:
    Error:
      type: object
      additionalProperties: false
      required: [error]
      properties:
        error: { type: string }
    from:
      type: integer
      format: int64
      description: Start of the interval. Absent with count windows.
    timestamp:
      type: integer
      format: int64
      description: End of the interval, not included. With count windows, the time of the key's newest event, or else the clock.
    complete:
      type: boolean
      description: False if a gap in the input or the state may reach into the interval, or a standby has not seen all of it.
    standby:
      type: boolean
      enum: [true]
      description: >-
        Present if some partition's owner did not answer, and a standby's copy was read instead. A window then ends at
        the copy's clock; where it cannot, `complete` is false.
    age_ms:
      type: integer
      format: int64
      minimum: 0
      description: With `standby`, the milliseconds since the oldest copy used was known to have followed the input.
    clock:
      type: integer
      format: int64
      nullable: true
      description: The earliest clock of the partitions concerned; events after it may be unread. Null if none has a clock yet.
    partitions:
      type: array
      items: { type: integer }
      description: The partitions that hold the key; none for an unknown key. With count windows, each adds its own last N events.
    sum:
      type: number
      nullable: true
      description: >-
        The least that the truth can be. Null for a mean, min or max of no events, for a formula whose divisor may be 0,
        and for a new measure that has not seen the whole interval.
    err:
      type: number
      nullable: true
      minimum: 0
      description: The most by which the truth can exceed `sum`. The errors of a key's partitions add.
    Sum:
      type: object
      additionalProperties: false
      required: [key, timestamp, complete, clock, partitions, sum, err]
      properties:
        key: { type: string }
        window: { type: string, description: "In a batch, the window as it was asked for." }
        from: { $ref: "#/components/schemas/from" }
        timestamp: { $ref: "#/components/schemas/timestamp" }
        complete: { $ref: "#/components/schemas/complete" }
        standby: { $ref: "#/components/schemas/standby" }
        age_ms: { $ref: "#/components/schemas/age_ms" }
        clock: { $ref: "#/components/schemas/clock" }
        partitions: { $ref: "#/components/schemas/partitions" }
        sum: { $ref: "#/components/schemas/sum" }
        err: { $ref: "#/components/schemas/err" }
    Row:
      type: object
      required: [key, timestamp, partition, offset, complete]
      properties:
        key: { type: string }
        timestamp: { $ref: "#/components/schemas/timestamp" }
        partition: { type: integer, description: "The lowest partition that holds the key, or -1 if none does." }
        offset: { type: integer, description: "Always -1, since the row is read from live state." }
        complete: { $ref: "#/components/schemas/complete" }
        standby: { $ref: "#/components/schemas/standby" }
        age_ms: { $ref: "#/components/schemas/age_ms" }
      additionalProperties:
        description: A text for each key column, and two numbers or nulls for each measure in each window and period.
        nullable: true
    Job:
      type: object
      additionalProperties: false
      required: [name, key_columns, keys, measures, windows, periods, alerts, health]
      properties:
        name: { type: string }
        key_columns: { type: array, items: { type: string } }
        keys: { type: integer, description: Live keys. One that is on several partitions counts once for each. }
        measures:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [name, kind, series]
            properties:
              name: { type: string }
              kind: { type: string, enum: [sum, count, avg, min, max, distinct, formula] }
              series: { type: boolean, description: "The measure answers any series and past interval, and not only whole periods." }
        windows: { type: array, items: { type: string } }
        periods:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [name, length]
            properties:
              name: { type: string }
              length: { type: integer, format: int64, description: "For a day, a week or a month, that of 1, 7 or 30 days." }
        time_zone: { type: string, description: "That of the days, weeks and months. Absent if there are none." }
        alerts:
          type: array
          items: { $ref: "#/components/schemas/Rule" }
        health: { type: string, enum: [ok, degraded], description: It is ok if every replica is ready and every partition is running. }
        problem: { type: string, description: Why the job is degraded. }
    Rule:
      type: object
      additionalProperties: false
      required: [name, when, for, hold, thresholds]
      properties:
        name: { type: string }
        when: { type: string }
        until: { type: string }
        for: { type: integer, format: int64 }
        hold: { type: integer, format: int64 }
        labels: { type: object, additionalProperties: { type: string } }
        thresholds:
          type: array
          description: Each comparison of a column with a number in `when`.
          items:
            type: object
            additionalProperties: false
            required: [measure, window, length, op, value]
            properties:
              measure: { type: string }
              window: { type: string, description: "As in the column's name, such as 10m or this_month." }
              length: { type: integer, format: int64 }
              op: { type: string, enum: ["<", "<=", "==", "!=", ">=", ">"] }
              value: { type: number }
    Alerts:
      type: object
      additionalProperties: false
      required: [alerts, total]
      properties:
        alerts:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [alert, key, since, partition]
            properties:
              alert: { type: string }
              key: { type: string }
              since: { type: integer, format: int64, description: "When it fired, in event time." }
              partition: { type: integer }
        total: { type: integer, description: How many there are on all pages. }
        next: { type: string, description: The `after` of the next page. Absent on the last. }
        standby: { $ref: "#/components/schemas/standby" }
        age_ms: { $ref: "#/components/schemas/age_ms" }
    Series:
      type: object
      additionalProperties: false
      required: [key, timestamp, complete, clock, partitions, sum, err, step, points]
      properties:
        key: { type: string }
        from: { $ref: "#/components/schemas/from" }
        timestamp: { $ref: "#/components/schemas/timestamp" }
        complete: { $ref: "#/components/schemas/complete" }
        standby: { $ref: "#/components/schemas/standby" }
        age_ms: { $ref: "#/components/schemas/age_ms" }
        clock: { $ref: "#/components/schemas/clock" }
        partitions: { $ref: "#/components/schemas/partitions" }
        sum: { $ref: "#/components/schemas/sum" }
        err: { $ref: "#/components/schemas/err" }
        step: { type: integer, format: int64, description: "For a day, a week or a month, that of 1, 7 or 30 days." }
        points:
          type: array
          maxItems: 2000
          items:
            type: object
            additionalProperties: false
            required: [timestamp, sum, err]
            properties:
              timestamp: { type: integer, format: int64, description: "End of the step. With count windows, the series' own timestamp." }
              events_ago: { type: integer, format: int64, description: "With count windows, how many of the key's events are newer than the step." }
              sum: { $ref: "#/components/schemas/sum" }
              err: { $ref: "#/components/schemas/err" }
    Top:
      type: object
      additionalProperties: false
      required: [timestamp, complete, clock, keys, others_max]
      properties:
        from: { $ref: "#/components/schemas/from" }
        timestamp: { $ref: "#/components/schemas/timestamp" }
        complete: { $ref: "#/components/schemas/complete" }
        standby: { $ref: "#/components/schemas/standby" }
        age_ms: { $ref: "#/components/schemas/age_ms" }
        clock: { $ref: "#/components/schemas/clock" }
        keys:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [key, sum, err, uncertain]
            properties:
              key: { type: string }
              sum: { $ref: "#/components/schemas/sum" }
              err: { $ref: "#/components/schemas/err" }
              uncertain: { type: boolean, description: "The bounds allow this key to belong higher, lower or off the list." }
        others_max:
          type: number
          nullable: true
          description: No key cut off by `k` holds more. It may be above the largest of them. Null if none was cut off.
    Since:
      type: object
      additionalProperties: false
      required: [key, timestamp, complete, clock, partitions, amount, found, window, window_min, sum, err]
      properties:
        key: { type: string }
        from: { $ref: "#/components/schemas/from" }
        timestamp: { $ref: "#/components/schemas/timestamp" }
        complete: { $ref: "#/components/schemas/complete" }
        standby: { $ref: "#/components/schemas/standby" }
        age_ms: { $ref: "#/components/schemas/age_ms" }
        clock: { $ref: "#/components/schemas/clock" }
        partitions: { $ref: "#/components/schemas/partitions" }
        amount: { type: number }
        found: { type: boolean, description: Some window within the horizon is certain to hold the amount. }
        window: { type: integer, format: int64, nullable: true, description: The shortest that is certain to hold it. }
        window_min: { type: integer, format: int64, nullable: true, description: The shortest that may hold it. }
        sum: { $ref: "#/components/schemas/sum" }
        err: { $ref: "#/components/schemas/err" }
    Status:
      type: object
      additionalProperties: false
      required: [now, settings, partition_count, replicas]
      properties:
        now: { type: integer, format: int64, description: This replica's wall clock. }
        settings:
          type: object
          additionalProperties: false
          required: [count, tick, horizon, delay, windows, max_error, value_scale]
          properties:
            count: { type: boolean, description: Windows are numbers of events. }
            tick: { type: integer, format: int64 }
            horizon: { type: integer, format: int64 }
            delay: { type: integer, format: int64, description: How far the clocks stay behind the wall clock. }
            windows: { type: array, items: { type: string } }
            max_error: { type: string, example: 1%, description: "That of `measure` or the first measure, in the units of `sum`. For a mean or a formula, that of a sum or a count under it." }
            value_scale: { type: integer, description: The decimal places folded into answers; 0 with a job file. }
        partition_count: { type: integer, description: Zero while unknown. }
        problem: { type: string, description: Why some replicas may be missing from the list. }
        replicas:
          type: array
          items: { $ref: "#/components/schemas/Replica" }
    Replica:
      type: object
      description: Counters run from the start of the replica's process.
      additionalProperties: false
      required: [url, events, partitions, standbys, dead_letters, recent_dead_letters]
      properties:
        url: { type: string }
        problem: { type: string, description: Why the replica is not ready or could not be asked. }
        clock_doubt: { type: string, description: What is wrong with its wall clock. }
        events: { type: integer, format: int64 }
        partitions:
          type: array
          items: { $ref: "#/components/schemas/Partition" }
        standbys:
          type: array
          description: The copies that it keeps of others' partitions.
          items: { $ref: "#/components/schemas/Partition" }
        dead_letters:
          type: object
          description: Counts by reason.
          additionalProperties: { type: integer, format: int64 }
        recent_dead_letters:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [at, reason, detail, key, topic, partition, offset]
            properties:
              at: { type: integer, format: int64 }
              reason: { type: string }
              detail: { type: string }
              key: { type: string, description: "Cut short, with U+FFFD for bytes that are not UTF-8." }
              topic: { type: string }
              partition: { type: integer }
              offset: { type: integer, format: int64 }
    Partition:
      type: object
      additionalProperties: false
      required: [topic, partition, phase, next_offset, lag, clock, keys, state_bytes, checkpoint_age]
      properties:
        topic: { type: string }
        partition: { type: integer }
        phase: { type: string, enum: [loading, replaying, running, standby], description: A copy that has caught up is a standby. }
        stall: { type: string, description: Why the partition stands still. }
        next_offset: { type: integer, format: int64 }
        lag: { type: integer, format: int64 }
        clock: { type: integer, format: int64, nullable: true }
        keys: { type: integer }
        state_bytes: { type: integer, format: int64, description: Encoded size of the live keys at the last checkpoint. }
        checkpoint_age: { type: integer, format: int64, nullable: true, description: Milliseconds since Redis last held everything committed. }
