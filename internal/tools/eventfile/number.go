package eventfile

import (
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/width"
)

// Numbers as people write them: a whole part that may be in groups (of two in India), then perhaps a fraction.
var (
	withDecimalPoint = regexp.MustCompile(`^(\d*|[1-9]\d{0,2}(?:[, ']\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d+))?([eE][+-]?\d+)?$`)
	withDecimalComma = regexp.MustCompile(`^(\d*|[1-9]\d{0,2}(?:[. ']\d{3})+)(?:,(\d+))?([eE][+-]?\d+)?$`)

	typography = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u2019", "'")
	ungroup    = strings.NewReplacer(",", "", ".", "", " ", "", "'", "")
)

// numbers rewrites the numbers of one table in the plain form that the decimal parser reads.
type numbers struct {
	// decimalMark is "." or "," if the user named it.
	decimalMark string
	// commaLikely is true once the table looks as if its writer uses decimal commas, which puts 1.234 in doubt.
	commaLikely bool
}

// plain returns text that is no number as it is, for the decimal parser to refuse.
func (n *numbers) plain(text string) (string, error) {
	if strings.Trim(strings.TrimPrefix(text, "-"), "0123456789") == "" {
		return text, nil
	}
	sign, digits := splitSign(typography.Replace(width.Fold.String(text)))
	point, pointOK := rewrite(withDecimalPoint, digits)
	comma, commaOK := rewrite(withDecimalComma, digits)
	switch {
	case pointOK && (n.decimalMark == "." || commaOK && point == comma):
		return sign + point, nil
	case commaOK && n.decimalMark == ",":
		return sign + comma, nil
	case !pointOK && !commaOK:
		return text, nil
	case n.decimalMark != "":
		return "", fmt.Errorf("the value %s does not have the decimal mark %q that --decimal names", quote(text), n.decimalMark)
	case !pointOK:
		n.commaLikely = true
		return sign + comma, nil
	case commaOK && (n.commaLikely || strings.Contains(digits, ",")):
		return "", fmt.Errorf("the value %s could be %s or %s: pass --decimal . for the first or --decimal , for the second",
			quote(text), sign+point, sign+comma)
	}
	return sign + point, nil
}

// splitSign also knows the two forms of accountants: (5) and 5-.
func splitSign(text string) (sign, digits string) {
	switch {
	case strings.HasPrefix(text, "(") && strings.HasSuffix(text, ")"):
		return "-", text[1 : len(text)-1]
	case strings.HasPrefix(text, "-"):
		return "-", text[1:]
	case strings.HasSuffix(text, "-"):
		return "-", text[:len(text)-1]
	}
	return "", strings.TrimPrefix(text, "+")
}

func rewrite(form *regexp.Regexp, digits string) (plain string, ok bool) {
	parts := form.FindStringSubmatch(digits)
	if parts == nil || parts[1]+parts[2] == "" {
		return "", false
	}
	plain = ungroup.Replace(parts[1])
	if parts[2] != "" {
		plain += "." + parts[2]
	}
	return plain + parts[3], true
}
