// Package generate makes up events, and sends events to Kafka the way an application would.
package generate

import (
	"context"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/retry"
)

// services names the busiest keys, busiest first. Any further keys are numbered.
var services = []string{
	"search", "catalog", "images", "cart", "login", "checkout",
	"reviews", "profile", "shipping", "billing", "support", "export",
}

const (
	keySkew      = 1.1 // of the Zipf distribution
	typicalValue = 100
	valueCeiling = 1000
)

// Generator draws keys and values. The same arguments and calls give the same events.
type Generator struct {
	random   *rand.Rand
	keys     *rand.Zipf
	maxValue int64
}

// NewGenerator draws from at least one key, with values from 1 to 1000, or to maxValue if that is less and not 0.
func NewGenerator(seed uint64, keys int, maxValue int64) *Generator {
	if maxValue == 0 || maxValue > valueCeiling {
		maxValue = valueCeiling
	}
	random := rand.New(rand.NewPCG(seed, 0))
	return &Generator{random, rand.NewZipf(random, keySkew, 1, uint64(keys-1)), maxValue}
}

func (g *Generator) at(timeMs int64) event.Sample {
	var key []byte
	if rank := g.keys.Uint64(); rank < uint64(len(services)) {
		key = []byte(services[rank])
	} else {
		key = strconv.AppendUint([]byte("key-"), rank+1, 10)
	}
	value := int64(typicalValue * math.Exp(g.random.NormFloat64()/2))
	return event.Sample{Key: key, TimeMs: timeMs, Value: min(max(value, 1), g.maxValue)}
}

// Steady yields perSecond evenly spaced events for each second from start on, without end.
func (g *Generator) Steady(start time.Time, perSecond float64) iter.Seq[event.Sample] {
	return func(yield func(event.Sample) bool) {
		for i := 0.0; yield(g.at(start.UnixMilli() + int64(i*1000/perSecond))); i++ {
		}
	}
}

// Flood yields events stamped with the wall clock as fast as they are taken, without end.
func (g *Generator) Flood() iter.Seq[event.Sample] {
	return func(yield func(event.Sample) bool) {
		for yield(g.at(time.Now().UnixMilli())) {
		}
	}
}

// Burst is a spell in which one key is far busier than usual. It swells and fades around Peak.
type Burst struct {
	Key    string
	Peak   time.Time
	Length time.Duration
	// Every, unless 0, is how often it comes again after Peak.
	Every time.Duration
}

// perSecond is the burst's rate of events at an instant.
func (b Burst) perSecond(timeMs int64) float64 {
	const atPeak = 15
	afterMs := float64(timeMs - b.Peak.UnixMilli())
	if b.Every > 0 && afterMs > 0 {
		afterMs = math.Remainder(afterMs, float64(b.Every.Milliseconds()))
	}
	fromPeak := math.Abs(afterMs) / (float64(b.Length.Milliseconds()) / 2)
	return atPeak * max(1-fromPeak, 0)
}

// Daily yields, from start on and without end, events that arrive at random at a rate that rises and falls once a
// day and is highest at the hour of start, with a burst on top.
func (g *Generator) Daily(start time.Time, burst Burst) iter.Seq[event.Sample] {
	const meanPerSecond, swing, dayMs = 1.5, 0.6, 24 * 60 * 60 * 1000
	return func(yield func(event.Sample) bool) {
		for elapsedMs := 0.0; ; {
			timeMs := start.UnixMilli() + int64(elapsedMs)
			usual := meanPerSecond * (1 + swing*math.Cos(2*math.Pi*elapsedMs/dayMs))
			rate := usual + burst.perSecond(timeMs)
			next := g.at(timeMs)
			if g.random.Float64()*rate > usual {
				next.Key = []byte(burst.Key)
			}
			if !yield(next) {
				return
			}
			elapsedMs += 1000 * g.random.ExpFloat64() / rate
		}
	}
}

// RequestFields are those of the records of AsRequests, whose key is the service.
var RequestFields = []string{"service", "user", "status", "value"}

// AsRequests gives each event a record with several fields, for a job to read. Its value stands for the milliseconds
// that a request took. One request in fifty fails, and so does each one of the outage's key while that lasts.
func (g *Generator) AsRequests(events iter.Seq[event.Sample], outage Burst) iter.Seq[event.Sample] {
	const users, oneIn = 300, 50
	return func(yield func(event.Sample) bool) {
		for e := range events {
			status := http.StatusOK
			if string(e.Key) == outage.Key && outage.perSecond(e.TimeMs) > 0 || g.random.IntN(oneIn) == 0 {
				status = http.StatusServiceUnavailable
			}
			e.Record = fmt.Appendf(nil, `{"service":%q,"user":"u%d","status":%d,"value":%d}`, e.Key, g.random.IntN(users), status, e.Value)
			if !yield(e) {
				return
			}
		}
	}
}

// OnTime holds back each event until the wall clock has reached it, so the past comes at once and the rest live.
// It ends with ctx.
func OnTime(ctx context.Context, events iter.Seq[event.Sample]) iter.Seq[event.Sample] {
	return func(yield func(event.Sample) bool) {
		for next := range events {
			if !sleepUntil(ctx, time.UnixMilli(next.TimeMs)) || !yield(next) {
				return
			}
		}
	}
}

// sleepUntil reports whether the instant came before ctx ended.
func sleepUntil(ctx context.Context, instant time.Time) bool {
	return (!time.Now().Before(instant) || retry.Sleep(ctx, time.Until(instant))) && ctx.Err() == nil
}
