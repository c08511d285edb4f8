package api

import (
	"bytes"
	"encoding/json"
	"net/http"
)

// Sum is the answer of /v1/sum.
type Sum struct {
	KeyExtent
	// Window is set in a batch, to the window as the request spelt it.
	Window string `json:"window,omitempty"`
	Bounds
}

// Batch is the answer of POST /v1/sum: every window of the first key, then of the second, and so on.
type Batch struct {
	Sums []Sum `json:"sums"`
	// Staleness is that of the oldest sum.
	Staleness
}

func (s *service) sum(r *http.Request) (any, error) {
	p := s.params(r, "key", "window", "from", "to")
	sel := p.measure()
	key, in := p.key(), p.interval(sel)
	if p.err != nil {
		return nil, p.err
	}
	holdings, err := s.lookUpAligned(r.Context(), sel, partsQuery{Keys: []string{key}, Ends: in.ends(), Spans: []span{in.span}})
	if err != nil {
		return nil, err
	}
	return s.sumOf(in, holdings[0], 0)
}

// sumOf answers for the interval, whose sums are at index i of each part's.
func (s *service) sumOf(in interval, h holding, i int) (Sum, error) {
	extent, err := s.keyExtent(in, h)
	if err != nil {
		return Sum{}, err
	}
	bounds, err := h.bounds(i)
	return Sum{KeyExtent: extent, Bounds: bounds}, err
}

// windowName is a window in a batch. A count window may come as a JSON number.
type windowName string

func (w *windowName) UnmarshalJSON(data []byte) error {
	if bytes.HasPrefix(data, []byte(`"`)) {
		return json.Unmarshal(data, (*string)(w))
	}
	*w = windowName(data)
	return nil
}

func (s *service) batch(r *http.Request) (any, error) {
	var body struct {
		Keys    []string     `json:"keys"`
		Windows []windowName `json:"windows"`
	}
	if err := decodeBody(r, maxBatchBytes, &body); err != nil {
		return nil, err
	}
	p := s.params(r)
	sel := p.measure()
	switch keys, windows := len(body.Keys), len(body.Windows); {
	case keys == 0 || windows == 0:
		p.refuse(`the body must name keys and windows, as in {"keys":["a","b"],"windows":["%s"]}`, s.formatLength(s.spec.Horizon))
	case keys > maxBatchKeys || keys*windows > maxBatchSums:
		p.refuse("%d keys and %d windows are too many; a batch takes up to %d keys and %d sums", keys, windows, maxBatchKeys, maxBatchSums)
	}
	q, keyBytes := partsQuery{Keys: body.Keys}, 0
	for _, key := range body.Keys {
		p.checkKey(key)
		keyBytes += len(key)
	}
	if p.err == nil && keyBytes > maxBatchBytes/len(body.Windows) {
		p.refuse("the keys, repeated for each window, would take more than %d MiB; split the batch", maxBatchBytes>>20)
	}
	for i := 0; p.err == nil && i < len(body.Windows); i++ {
		q.Spans = append(q.Spans, span{Length: p.length("window", string(body.Windows[i]))})
	}
	if p.err != nil {
		return nil, p.err
	}
	holdings, err := s.lookUpAligned(r.Context(), sel, q)
	if err != nil {
		return nil, err
	}
	answer := Batch{Sums: make([]Sum, 0, len(q.Keys)*len(q.Spans))}
	var oldest *copied
	for _, h := range holdings {
		oldest = oldest.and(h.progress.Copied)
		for i, span := range q.Spans {
			sum, err := s.sumOf(interval{span: span}, h, i)
			if err != nil {
				return nil, err
			}
			sum.Window = string(body.Windows[i])
			answer.Sums = append(answer.Sums, sum)
		}
	}
	answer.Staleness = oldest.staleness()
	return answer, nil
}
