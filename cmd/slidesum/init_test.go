package main

import (
	"fmt"
	"path/filepath"
	"testing"
)

func TestInitDraftsAJobThatCountsItsSample(t *testing.T) {
	t.Parallel()
	type sample struct {
		file    string
		records int
		want    []string
	}
	samples := []sample{
		{saveFile(t, "Sales\nCustomer ID;Created At;Net (€);order_id\nc1;2025-03-01 10:00:00;1.50;1\nc1;2025-03-01 10:00:01;;2\n"), 2,
			[]string{`key: '$value["Customer ID"]'`, "time_field: 'Created At'", `total_net: {sum: '$value["Net (€)"]', scale: 2, where:`, "#   order_id, such as 1"}},
		{saveFile(t, `{"it's: #1":1,"in":2,"a.b":3,"a":{"b":4},"x\ny":0.1234567891,"":1,"0":1,"価格":1e2,"値":1,"big":1e30,"l":[1],"\u001b":"\u2028","z":null}`), 1,
			[]string{"total_in:", "scale: 6, rounding: half_even", "#   big, such as 1e30"}},
		{saveFile(t, "{\"n\":1,\"due_at\":\"soon\"}\n{}\n"), 2, []string{`key: '"all"'`, "With no time_field"}},
		{saveFile(t, "n\n1\n2\n"), 2, []string{"total_n: {sum: n}"}},
	}
	examples, _ := filepath.Glob("../../examples/*.jsonl")
	for _, file := range examples {
		samples = append(samples, sample{file, 40, []string{"time_field: time"}})
	}
	for _, s := range samples {
		job := launch(t, nil, "", "init", "--file", s.file).ends(0, s.want...).stdout.String()
		launch(t, nil, "", "check", "--job", saveFile(t, job), "--file", s.file).ends(0, fmt.Sprintf(": %d counted, 0 skipped", s.records))
	}
}

func TestAFileWhoseTimesInitCannotReadNeedsAFlag(t *testing.T) {
	t.Parallel()
	file := saveFile(t, "user,date\nu1,01/02/2025\n")
	job := saveFile(t, launch(t, nil, "", "init", "--file", file).ends(0, "With no time_field").stdout.String())
	launch(t, nil, "", "check", "--job", job, "--file", file).ends(exitFailure, "set --time-format")
	launch(t, nil, "", "check", "--job", job, "--file", file, "--time-format=dd/MM/yyyy").ends(0, "2025-02-01", "1 counted")
}

func TestInitSamplesATopic(t *testing.T) {
	t.Parallel()
	file, _ := shopJob(t)
	job := launch(t, file.Environ, "", "init", "--topic=orders").ends(0, "input_topics: [orders]", "total_price: {sum: price, scale: 2").stdout.String()
	launch(t, file.Environ, "", "check", "--job", saveFile(t, job)).ends(0, "4 counted")
}
