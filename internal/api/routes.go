package api

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/pprof"
	"slices"
	"strings"
	"time"
)

// endpoint returns an answer to encode as JSON, or why there is none.
type endpoint func(services, *http.Request) (any, error)

// ofJob makes an endpoint about the job that the request chooses.
func ofJob(answer func(*service, *http.Request) (any, error)) endpoint {
	return func(all services, r *http.Request) (any, error) {
		s, err := all.choose(r)
		if err != nil {
			return nil, err
		}
		result, err := answer(s, r)
		if marked, ok := result.(interface{ fromStandby() bool }); ok && err == nil && marked.fromStandby() {
			s.standbyAnswers.Add(1)
		}
		return result, err
	}
}

// methods maps the methods of one path to their endpoints.
type methods map[string]endpoint

var (
	probeRoutes = map[string]methods{
		"/healthz": {http.MethodGet: services.alive},
		"/readyz":  {http.MethodGet: services.ready},
	}
	queryRoutes = map[string]methods{
		"/v1/sum":    {http.MethodGet: ofJob((*service).sum), http.MethodPost: ofJob((*service).batch)},
		"/v1/row":    {http.MethodGet: ofJob((*service).row)},
		"/v1/series": {http.MethodGet: ofJob((*service).series)},
		"/v1/top":    {http.MethodGet: ofJob((*service).top)},
		"/v1/since":  {http.MethodGet: ofJob((*service).since)},
		"/v1/alerts": {http.MethodGet: ofJob((*service).alerts)},
		"/v1/status": {http.MethodGet: ofJob((*service).status)},
		"/v1/jobs":   {http.MethodGet: services.jobs},
	}
	peerRoutes = map[string]endpoint{
		partsReading.route:                 ofJob(partsReading.serve),
		scanReading.route:                  ofJob(scanReading.serve),
		alertsReading.route:                ofJob(alertsReading.serve),
		partsReading.route + eachSuffix:    ofJob(partsReading.serve),
		scanReading.route + eachSuffix:     ofJob(scanReading.serve),
		alertsReading.route + eachSuffix:   ofJob(alertsReading.serve),
		nominateReading.route:              ofJob(nominateReading.serve),
		nominateReading.route + eachSuffix: ofJob(nominateReading.serve),
		statusRoute:                        ofJob(func(s *service, _ *http.Request) (any, error) { return s.ownStatus(), nil }),
	}
)

func (s *Server) routes(all services) http.Handler {
	mux, guard, metrics := http.NewServeMux(), s.newGuard(), newMetrics(all)
	for path, m := range probeRoutes {
		mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) { m.serve(all, w, r) })
	}
	for path, m := range queryRoutes {
		mux.Handle(path, guard.wrap(func(w http.ResponseWriter, r *http.Request) {
			began := time.Now()
			status := m.serveWithDeadline(all, w, r)
			metrics.observe(r, path, status, time.Since(began))
		}))
	}
	for route, e := range peerRoutes {
		m := methods{http.MethodPost: e}
		mux.Handle(internalPrefix+route, guard.wrap(func(w http.ResponseWriter, r *http.Request) { m.serveWithDeadline(all, w, r) }))
	}
	if s.settings.Pprof {
		for name, handler := range map[string]http.HandlerFunc{
			"": pprof.Index, "profile": pprof.Profile, "symbol": pprof.Symbol, "trace": pprof.Trace,
		} {
			mux.Handle("/debug/pprof/"+name, guard.wrap(handler))
		}
	}
	mux.Handle("/metrics", metrics.handler())
	mux.HandleFunc("/", serveAsset)
	return mux
}

func (m methods) serveWithDeadline(all services, w http.ResponseWriter, r *http.Request) (status int) {
	ctx, cancel := context.WithTimeout(r.Context(), queryTimeout)
	defer cancel()
	return m.serve(all, w, r.WithContext(ctx))
}

// statusClientGone is nginx's code for a request that its client abandoned. It keeps those out of the count of 5xx.
const statusClientGone = 499

func (m methods) serve(all services, w http.ResponseWriter, r *http.Request) (status int) {
	method := r.Method
	if method == http.MethodHead {
		method = http.MethodGet
	}
	if m[method] == nil {
		return refuseMethod(w, slices.Sorted(maps.Keys(m))...)
	}
	answer, err := m[method](all, r)
	if status = respond(w, answer, err); err != nil && errors.Is(r.Context().Err(), context.Canceled) {
		return statusClientGone
	}
	return status
}

func refuseMethod(w http.ResponseWriter, allowed ...string) (status int) {
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	return respond(w, nil, fail(http.StatusMethodNotAllowed, "this route takes %s", strings.Join(allowed, " or ")))
}

type probe struct {
	Status string `json:"status"`
}

func (services) alive(*http.Request) (any, error) { return probe{"ok"}, nil }

func (all services) ready(*http.Request) (any, error) {
	var problems []string
	for _, s := range all {
		switch err := s.replica.Ready(); {
		case err == nil:
		case s.set.FromSettings():
			problems = append(problems, err.Error())
		default:
			problems = append(problems, fmt.Sprintf("job %s: %v", s.name, err))
		}
	}
	if len(problems) > 0 {
		return nil, fail(http.StatusServiceUnavailable, "not ready: %s", strings.Join(problems, "; "))
	}
	return probe{"ok"}, nil
}
