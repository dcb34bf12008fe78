package gate

import (
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"strconv"
	"strings"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/postgres"
	"coachid/service/session"
)

// Classify turns any error into one that a caller may see.
func Classify(err error) *identity.Error {
	if refusal, ok := errors.AsType[*identity.Error](err); ok {
		return refusal
	}
	if postgres.IsOutage(err) {
		return identity.Outage("The database", err)
	}
	return &identity.Error{Code: identity.Internal, Detail: "Something went wrong on our side. Try again, and quote the X-Request-Id header if it goes on.", Cause: err}
}

func (g *Gate) refuse(r *Request, route Route, err error) {
	r.Refusal = Classify(err)
	if r.Writer.Written() {
		// Only a broken connection can tell the caller that a streamed answer is incomplete.
		g.Log.ErrorContext(r.Ctx, "answer cut off", "route", route.Path, "error", err)
		panic(http.ErrAbortHandler)
	}
	status := r.Refusal.Code.Status()
	if r.Refusal.RetryAfter > 0 {
		r.Header("Retry-After", strconv.Itoa(int(math.Ceil(r.Refusal.RetryAfter.Seconds()))))
	}
	if status == http.StatusUnauthorized {
		r.Header("WWW-Authenticate", "Bearer")
	}
	isDead := r.Refusal.Code == identity.Unauthorized || r.Refusal.Code == identity.SessionRevoked
	if r.Cookie != "" && (isDead || (route.Access.Who == Leaving && status >= http.StatusTooManyRequests && r.leavesItself())) {
		g.Cookies.Clear(r)
	}
	if status == http.StatusUnauthorized || status == http.StatusForbidden || status == http.StatusTooManyRequests {
		g.denials.WithLabelValues(string(r.Refusal.Code)).Inc()
		g.auditDenial(r, route)
	}
	route.Refuse(r, r.Refusal)
}

// leavesItself tells a browser's own logout, which clears its cookie even when it fails, from one of other sessions.
func (r *Request) leavesItself() bool {
	asked := session.LogoutRequest{Scope: r.Form().Get("scope"), SessionID: r.Form().Get("sessionId")}
	_ = json.Unmarshal(r.Body, &asked)
	return identity.Trim(asked.SessionID) == "" && !strings.EqualFold(identity.Trim(asked.Scope), "others")
}

// auditDenial leaves out what every login meets on its way: no credentials yet, or no registration yet.
func (g *Gate) auditDenial(r *Request, route Route) {
	if r.Refusal == errNoCredentials || r.Refusal.Code == identity.RegistrationRequired {
		return
	}
	caller, actor := cmp.Or(r.Caller, &identity.Caller{}), audit.By(r.Caller)
	entry := audit.Entry{Type: audit.AccessDenied, UserID: actor.UserID, Actor: actor, Provider: caller.Provider, Metadata: audit.Metadata{
		Cause: string(r.Refusal.Code), Route: route.Method + " " + route.Path, Client: caller.Client, SessionID: caller.SessionID, ObjectID: caller.KeyID,
	}}
	if !g.Audit.Admit(r.Ctx, entry) {
		return
	}
	if err := g.Audit.Note(r.Ctx, entry); err != nil {
		g.Log.WarnContext(r.Ctx, "a denial was not audited", "error", err)
	}
}

// Problem is an error in the form of RFC 9457.
type Problem struct {
	Type   string                `json:"type"`
	Title  string                `json:"title"`
	Status int                   `json:"status"`
	Code   identity.Code         `json:"code" doc:"The stable name to branch on."`
	Detail string                `json:"detail"`
	Errors []identity.FieldError `json:"errors,omitempty"`
}

// ProblemType is the media type of a Problem.
const ProblemType = "application/problem+json"

// ProblemOf returns a refusal as a caller gets it.
func ProblemOf(refusal *identity.Error) *Problem {
	status := refusal.Code.Status()
	return &Problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Code: refusal.Code, Detail: refusal.Detail, Errors: refusal.Fields}
}

// WriteProblem refuses a request in JSON.
func WriteProblem(r *Request, refusal *identity.Error) {
	r.Header("Content-Type", ProblemType)
	r.JSON(refusal.Code.Status(), ProblemOf(refusal))
}
