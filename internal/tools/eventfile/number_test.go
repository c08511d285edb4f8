package eventfile

import "testing"

func TestNumbersAsPeopleWriteThem(t *testing.T) {
	const refused = ""
	undeclared, semicolons := numbers{}, numbers{commaLikely: true}
	point, comma := numbers{decimalMark: "."}, numbers{decimalMark: ","}
	for _, c := range []struct {
		table      numbers
		text, want string
	}{
		{undeclared, "-12", "-12"},
		{undeclared, "+12.5", "12.5"},
		{undeclared, "1.2E+03", "1.2E+03"},
		{undeclared, "\u221212", "-12"},
		{undeclared, "(12.5)", "-12.5"},
		{undeclared, "12-", "-12"},
		{undeclared, "１２．５", "12.5"},
		{undeclared, "1,234,567", "1234567"},
		{undeclared, "12,34,567", "1234567"},
		{undeclared, "1,234.5", "1234.5"},
		{undeclared, "1.234,5", "1234.5"},
		{undeclared, "1\u00a0234,5", "1234.5"},
		{undeclared, "1'234.5", "1234.5"},
		{undeclared, "12,5", "12.5"},
		{undeclared, "0,125", "0.125"},
		{undeclared, "1.234", "1.234"},
		{undeclared, "1,234", refused},
		{undeclared, "1,2,3", "1,2,3"},
		{undeclared, "(-5)", "(-5)"},
		{semicolons, "1.234", refused},
		{semicolons, "12.5", "12.5"},
		{point, "1,234", "1234"},
		{point, "12,5", refused},
		{comma, "1,234", "1.234"},
		{comma, "1.234", "1234"},
		{comma, "12.5", refused},
	} {
		if got, err := c.table.plain(c.text); got != c.want || (err != nil) != (c.want == refused) {
			t.Errorf("%+v reads %q as %q, %v; want %q", c.table, c.text, got, err, c.want)
		}
	}
}

func TestOneDecimalCommaPutsLaterPointsInDoubt(t *testing.T) {
	var table numbers
	if _, err := table.plain("12,5"); err != nil {
		t.Fatal(err)
	}
	if got, err := table.plain("1.000"); err == nil {
		t.Fatalf("read 1.000 as %s", got)
	}
}
