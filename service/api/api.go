// Package api is the JSON routes. Each decodes, calls one feature, and encodes.
package api

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humagin"

	"coachid/service/account"
	"coachid/service/gate"
	"coachid/service/rolesync"
	"coachid/service/session"
	"coachid/service/workspace"
)

const prefix = "/api/v1"

// API holds the features that the routes call.
type API struct {
	Gate       *gate.Gate
	Sessions   *session.Service
	Accounts   *account.Service
	Workspaces *workspace.Service
	Roles      *rolesync.Service
	Health     func(context.Context) Health
	Version    string

	huma huma.API
}

// Register adds every route to the gate.
func (a *API) Register() error {
	a.huma = huma.NewAPI(openAPIConfig(a.Version), adapter{a.Gate})
	a.addAuth()
	a.addCheck()
	a.addUsers()
	a.addWorkspaces()
	a.addAdmin()
	a.addHealth()
	a.documentCookieFlow()
	a.documentOptionalFields()
	document, err := json.Marshal(a.huma.OpenAPI())
	a.Gate.Add(gate.Route{Method: http.MethodGet, Path: "/openapi.json", Access: gate.Access{Who: gate.Anyone}, Refuse: gate.WriteProblem,
		Handle: func(r *gate.Request) error {
			r.Data(http.StatusOK, "application/json", document)
			return nil
		}})
	return err
}

// operation describes a route.
type operation struct {
	method, path string
	status       int
	id, summary  string
	access       gate.Access
}

// call is a request as its handler sees it.
type call struct {
	*gate.Request
	// status starts as the operation's, and the handler may change it.
	status int
	err    error
}

type callKey struct{}

type reply[Body any] struct {
	Status int
	Body   Body
}

// none is the input of a route that takes nothing.
type none struct{}

// body is the input of a route that takes only a body.
type body[T any] struct{ Body T }

// optionalBody is never nil when a handler runs: see normalise.
type optionalBody[T any] struct{ Body *T }

// route registers an operation that answers with JSON.
func route[In, Out any](a *API, op operation, handle func(*call, *In) (Out, error)) {
	huma.Register(a.huma, op.describe(), func(ctx context.Context, in *In) (*reply[Out], error) {
		current := ctx.Value(callKey{}).(*call)
		out, err := handle(current, in)
		if current.err = err; err != nil {
			return nil, nil
		}
		return &reply[Out]{Status: current.status, Body: out}, nil
	})
}

// command registers an operation that answers with no body.
func command[In any](a *API, op operation, handle func(*call, *In) error) {
	huma.Register(a.huma, op.describe(), func(ctx context.Context, in *In) (*none, error) {
		current := ctx.Value(callKey{}).(*call)
		current.err = handle(current, in)
		return nil, nil
	})
}

// raw registers an operation that writes its own answer.
func (a *API) raw(op operation, described *huma.Operation, handle func(*gate.Request) error) {
	a.huma.OpenAPI().AddOperation(described)
	a.Gate.Add(gate.Route{Method: op.method, Path: op.path, Access: op.access, Refuse: gate.WriteProblem, Handle: handle})
}

// adapter registers huma's operations through the gate, so that none can go round it.
type adapter struct{ *gate.Gate }

var ginParameters = strings.NewReplacer("{", ":", "}", "")

func (a adapter) Handle(op *huma.Operation, handle func(huma.Context)) {
	access, _ := op.Metadata["access"].(gate.Access)
	a.Add(gate.Route{Method: op.Method, Path: ginParameters.Replace(op.Path), Access: access, Refuse: gate.WriteProblem, Handle: func(r *gate.Request) error {
		current := &call{Request: r, status: op.DefaultStatus}
		r.Request = r.Request.WithContext(context.WithValue(r.Ctx, callKey{}, current))
		if op.RequestBody != nil {
			if err := normalise(r); err != nil {
				return err
			}
		}
		// A handler's error goes back to the gate. Huma sees no output then, and writes nothing.
		handle(humagin.NewContext(op, r.Context))
		return current.err
	}})
}
