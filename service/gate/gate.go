package gate

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"regexp"
	"runtime/debug"
	"strconv"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"coachid/service/feature"
	"coachid/service/identity"
	"coachid/service/session"
	"coachid/service/workspace"
)

const (
	requestDeadline = 25 * time.Second
	slowDeadline    = 2 * time.Hour
	// statusCallerLeft is nginx's number. It keeps a caller who hangs up from counting as our failure.
	statusCallerLeft = 499
)

// Gate is the router.
type Gate struct {
	feature.Base
	Cookies Cookies

	sessions   *session.Service
	workspaces *workspace.Service
	engine     *gin.Engine
	routes     []Route
	origins    *origins
	limits     limits
	durations  *prometheus.HistogramVec
	denials    *prometheus.CounterVec
}

// New returns a gate with no routes.
func New(base feature.Base, sessions *session.Service, workspaces *workspace.Service, metrics prometheus.Registerer) (*Gate, error) {
	origins, err := newOrigins(base.Settings)
	if err != nil {
		return nil, err
	}
	return &Gate{
		Base: base, Cookies: newCookies(base.Settings), sessions: sessions, workspaces: workspaces,
		engine: newEngine(), origins: origins, limits: newLimits(base.Settings.RateLimit),
		durations: promauto.With(metrics).NewHistogramVec(prometheus.HistogramOpts{
			Name: "coachid_http_request_duration_seconds", Help: "Requests by route and status.", Buckets: []float64{.005, .025, .1, .5, 2.5},
		}, []string{"route", "status"}),
		denials: promauto.With(metrics).NewCounterVec(prometheus.CounterOpts{Name: "coachid_denials_total", Help: "Refused requests by code."}, []string{"code"}),
	}, nil
}

func init() { gin.SetMode(gin.ReleaseMode) }

func newEngine() *gin.Engine {
	engine := gin.New()
	engine.RedirectTrailingSlash, engine.HandleMethodNotAllowed = false, true
	return engine
}

func (g *Gate) ServeHTTP(w http.ResponseWriter, r *http.Request) { g.engine.ServeHTTP(w, r) }

// Route is an address with its access rule.
type Route struct {
	// Path has gin's form, as in /users/:id.
	Method, Path string
	Access       Access
	// Handle serves an admitted request. Refuse tells the caller of an error, from it or from the gate.
	Handle func(*Request) error
	Refuse func(*Request, *identity.Error)
}

// Request is a request on its way through the gate.
type Request struct {
	*gin.Context
	// Ctx ends with the request. Gin's own context does not.
	Ctx context.Context
	// Caller is nil on a route that takes no credentials.
	Caller *identity.Caller
	// Cookie is the session cookie's value, if that is how the caller signed in.
	Cookie string
	Body   []byte
	// Admitted is true once the gate has let the request through to its handler.
	Admitted bool
	// Refusal is what the caller is being told, if the request has failed.
	Refusal *identity.Error
}

// Add registers a route, and panics if it does not say who may call it.
func (g *Gate) Add(route Route) {
	if route.Access.Who == 0 {
		panic(route.Method + " " + route.Path + " does not declare who may call it")
	}
	g.routes = append(g.routes, route)
	g.engine.Handle(route.Method, route.Path, g.serve(route))
}

// Routes returns all that was registered.
func (g *Gate) Routes() []Route { return g.routes }

// RefuseUnknown says how to answer what matches no route. A browser's CORS preflight arrives here too.
func (g *Gate) RefuseUnknown(refuse func(*Request, *identity.Error)) {
	unknown := func(err *identity.Error) gin.HandlerFunc {
		return g.serve(Route{Path: "unknown", Access: Access{Who: Machines, OwnBody: true}, Refuse: refuse, Handle: func(r *Request) error {
			if g.answerPreflight(r) {
				return nil
			}
			return err
		}})
	}
	g.engine.NoRoute(unknown(identity.Refuse(identity.NotFound, "There is nothing at this address.")))
	g.engine.NoMethod(unknown(identity.Refuse(identity.MethodNotAllowed, "This address does not take this method. The Allow header lists those that it does.")))
}

var requestIDShape = regexp.MustCompile(`^[A-Za-z0-9_-]{8,64}$`)

func (g *Gate) serve(route Route) gin.HandlerFunc {
	name := route.Method + " " + route.Path
	return func(c *gin.Context) {
		began, origin := time.Now(), g.origins.of(c.Request)
		if origin.RequestID = c.GetHeader("X-Request-Id"); !requestIDShape.MatchString(origin.RequestID) {
			origin.RequestID = rand.Text()
		}
		deadline := requestDeadline
		if route.Access.Slow {
			deadline = slowDeadline
		}
		ctx, cancel := context.WithTimeout(identity.WithOrigin(c.Request.Context(), origin), deadline)
		defer cancel()
		c.Request = c.Request.WithContext(ctx)
		request := &Request{Context: c, Ctx: ctx}
		g.setHeaders(request, origin.RequestID)
		if err := g.pass(request, route); err != nil {
			g.refuse(request, route, err)
		}
		g.observe(request, route, name, time.Since(began))
	}
}

func (g *Gate) pass(r *Request, route Route) (err error) {
	defer func() {
		if recovered := recover(); recovered != nil {
			err = fmt.Errorf("panic: %v\n%s", recovered, debug.Stack())
		}
	}()
	if !route.Access.OwnBody {
		if err := r.readBody(); err != nil {
			return err
		}
	}
	if err := g.admit(r, route.Access); err != nil {
		return err
	}
	if route.Access.Slow {
		connection := http.NewResponseController(r.Writer)
		_, _ = connection.SetReadDeadline(time.Time{}), connection.SetWriteDeadline(time.Now().Add(slowDeadline))
	}
	r.Admitted = true
	return route.Handle(r)
}

// observe logs the route's pattern and never the address itself, whose query can hold a code or a token.
func (g *Gate) observe(r *Request, route Route, name string, took time.Duration) {
	status := r.Writer.Status()
	if status >= http.StatusInternalServerError && errors.Is(r.Ctx.Err(), context.Canceled) {
		status = statusCallerLeft
	}
	g.durations.WithLabelValues(name, strconv.Itoa(status)).Observe(took.Seconds())
	level := slog.LevelInfo
	if status >= http.StatusInternalServerError && r.Refusal != nil {
		level = slog.LevelError
	} else if r.Refusal == nil && (route.Access.Who == Machines || route.Access.Forwarded) {
		level = slog.LevelDebug
	}
	if !g.Log.Enabled(r.Ctx, level) {
		return
	}
	attributes := append(make([]slog.Attr, 0, 7), slog.String("requestId", identity.OriginFrom(r.Ctx).RequestID),
		slog.String("route", name), slog.Int("status", status), slog.Int64("ms", took.Milliseconds()))
	if r.Caller != nil && r.Caller.User != nil {
		attributes = append(attributes, slog.String("userId", r.Caller.User.ID))
	}
	if r.Refusal != nil {
		attributes = append(attributes, slog.String("code", string(r.Refusal.Code)))
		if r.Refusal.Cause != nil {
			attributes = append(attributes, slog.String("error", r.Refusal.Cause.Error()))
		}
	}
	g.Log.LogAttrs(r.Ctx, level, "request", attributes...)
}
