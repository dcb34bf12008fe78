package app

import (
	"context"
	"math"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"coachid/service/api"
	"coachid/service/rolesync"
)

const (
	probeTimeout = 2 * time.Second
	// tolerableLag is the promise on how soon an ending in Keycloak bites.
	tolerableLag = 5 * time.Second
)

func (s *Server) health(ctx context.Context) api.Health {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	lag, err := s.watcher.Lag(ctx)
	database, keycloak, events := api.Component{Status: api.Up}, api.Component{Status: api.Up}, api.Component{Status: api.Up, LagSeconds: new(lag.Round(time.Millisecond).Seconds())}
	if err != nil {
		database.Status, events = api.Down, api.Component{Status: api.Down}
	} else if lag > tolerableLag {
		events.Status = api.Degraded
	}
	if !s.keycloakAnswers.Load() {
		keycloak.Status = api.Down
	}
	health := api.Health{Status: api.Up, Components: map[string]api.Component{"database": database, "keycloak": keycloak, "events": events}}
	// Tokens can be checked without Keycloak for as long as its keys are trusted.
	if err != nil || !s.Sessions.Tokens.Ready() {
		health.Status = api.Down
	} else if keycloak.Status != api.Up || events.Status != api.Up {
		health.Status = api.Degraded
	}
	return health
}

// addGauges reads shared state from the database at each scrape, so every replica reports the same.
func (s *Server) addGauges() {
	s.Metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	gauge := func(name, help string, read func(context.Context) (float64, error)) {
		promauto.With(s.Metrics).NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
			ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
			defer cancel()
			value, err := read(ctx)
			if err != nil {
				return math.NaN()
			}
			return value
		})
	}
	lastSweep := func(name, help string, pick func(rolesync.Report) int64) {
		gauge(name, help, func(ctx context.Context) (float64, error) {
			report, err := s.Roles.LastCompleted(ctx)
			return float64(max(0, pick(report))), err
		})
	}
	gauge("coachid_revocation_lag_seconds", "How far the poll of Keycloak's events is behind.", func(ctx context.Context) (float64, error) {
		lag, err := s.watcher.Lag(ctx)
		return lag.Seconds(), err
	})
	gauge("coachid_jobs_backlog", "Jobs that are due.", func(ctx context.Context) (float64, error) {
		due, _, err := s.DB.Backlog(ctx)
		return float64(due), err
	})
	gauge("coachid_jobs_failed", "Jobs that have failed and not yet succeeded.", func(ctx context.Context) (float64, error) {
		_, failed, err := s.DB.Backlog(ctx)
		return float64(failed), err
	})
	lastSweep("coachid_role_drift_users", "Users whose roles differed in the last completed sweep.", func(r rolesync.Report) int64 { return int64(r.Drifted) })
	lastSweep("coachid_role_drift_unrepaired", "Findings that the last completed sweep could not repair.", func(r rolesync.Report) int64 { return int64(r.Unrepaired) })
	lastSweep("coachid_reconcile_completed_timestamp_seconds", "When a sweep last completed.", func(r rolesync.Report) int64 { return r.FinishedAt.Unix() })
}

func keycloakTransport(metrics prometheus.Registerer) http.RoundTripper {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = 16
	durations := promauto.With(metrics).NewHistogramVec(prometheus.HistogramOpts{
		Name: "coachid_keycloak_request_duration_seconds", Help: "Calls that Keycloak answered, by method and status.", Buckets: []float64{.01, .1, 1, 10},
	}, []string{"method", "code"})
	unanswered := promauto.With(metrics).NewCounter(prometheus.CounterOpts{Name: "coachid_keycloak_unanswered_total", Help: "Calls that Keycloak did not answer."})
	return promhttp.InstrumentRoundTripperDuration(durations, promhttp.RoundTripperFunc(func(request *http.Request) (*http.Response, error) {
		response, err := transport.RoundTrip(request)
		if err != nil {
			unanswered.Inc()
		}
		return response, err
	}))
}
