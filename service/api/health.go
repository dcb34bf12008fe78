package api

import (
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"coachid/service/gate"
)

// The states of the service and of its parts.
const (
	Up       = "UP"
	Degraded = "DEGRADED"
	Down     = "DOWN"
)

// Health is the state of the service. It is Down when it cannot check a request.
type Health struct {
	Status     string               `json:"status" enum:"UP,DEGRADED,DOWN"`
	Components map[string]Component `json:"components,omitempty"`
}

// Component is the state of one part.
type Component struct {
	Status     string   `json:"status" enum:"UP,DEGRADED,DOWN"`
	LagSeconds *float64 `json:"lagSeconds,omitempty"`
}

func (a *API) addHealth() {
	machines := gate.Access{Who: gate.Machines}
	route(a, operation{get, "/health/live", ok, "live", "Answer 200 while the process runs", machines},
		func(*call, *none) (Health, error) { return Health{Status: Up}, nil })

	for _, op := range []operation{
		{get, "/health", ok, "health", "Get the state of each part", machines},
		{get, "/health/ready", ok, "ready", "Answer 200 when requests can be served, and 503 when not", machines},
	} {
		route(a, op, func(c *call, _ *none) (Health, error) {
			health := a.Health(c.Ctx)
			if health.Status == Down {
				c.status = http.StatusServiceUnavailable
			}
			return health, nil
		})
		a.huma.OpenAPI().Paths[op.path].Get.Responses["503"] = &huma.Response{Description: "Down", Content: content[Health](a, "application/json")}
	}
}
