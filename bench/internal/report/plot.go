package report

import (
	"fmt"
	"html"
	"slices"
	"strings"
)

// The plot's measures, in pixels.
const (
	plotWidth, margin    = 960, 16
	labelWidth, barWidth = 235, 260
	panelGap             = 90
	rowHeight, barHeight = 22, 15
)

// plot draws CPU and memory side by side for each large backlog. Every panel starts at zero and has its own scale.
func (r *Results) plot() string {
	var body strings.Builder
	text := func(x, y float64, style, content string) {
		fmt.Fprintf(&body, `<text x="%.0f" y="%.0f"%s>%s</text>`+"\n", x, y, style, html.EscapeString(content))
	}
	y := float64(margin)
	for _, race := range []string{HotSeldom, HotOften, HotJob, Day} {
		entrants := r.entrants(race)
		if len(entrants) == 0 {
			continue
		}
		for i, e := range entrants {
			text(margin+labelWidth-8, y+float64(i+1)*rowHeight+barHeight-3, ` text-anchor="end"`, titleOf(e))
		}
		for column, panel := range []struct {
			title, unit string
			of          measure
		}{{"CPU per event", " ns", nanos}, {"peak memory", " MB", peakMB}} {
			x := float64(margin + labelWidth + column*(barWidth+panelGap))
			text(x, y+barHeight-3, ` font-weight="bold"`, race+": "+panel.title)
			values := make([]float64, len(entrants))
			for i, e := range entrants {
				values[i] = r.Median(race, e, panel.of)
			}
			for i, value := range values {
				top, width := y+float64(i+1)*rowHeight, barWidth*value/max(slices.Max(values), 1)
				fmt.Fprintf(&body, `<rect x="%.0f" y="%.0f" width="%.1f" height="%d" fill="%s"/>`+"\n", x, top, width, barHeight, colorOf(entrants[i]))
				text(x+width+6, top+barHeight-3, "", show(value, panel.unit))
			}
		}
		y += float64(len(entrants)+1)*rowHeight + margin
	}
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%.0f" font-family="sans-serif" font-size="13" fill="#1f2328">
<title>CPU per event and peak memory of each contestant; shorter is better</title>
<rect width="100%%" height="100%%" fill="#ffffff"/>
%s</svg>
`, plotWidth, y, &body)
}

func colorOf(entrant string) string {
	switch contestant, _, _ := strings.Cut(entrant, "/"); contestant {
	case Slidesum:
		return "#0969da"
	case Streams:
		return "#d97706"
	default:
		return "#8c959f"
	}
}
