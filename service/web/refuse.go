package web

import (
	"net/http"
	"strings"

	"coachid/service/gate"
	"coachid/service/identity"
)

type failure struct {
	Code identity.Code
	// Retry is where trying again leads.
	Retry     string
	RequestID string
}

var failureScreen = newScreen[failure]("failure", "failure.title", "")

// refuse sends the browser to where the refusal can be mended, or else explains it.
func (p *Pages) refuse(r *gate.Request, refusal *identity.Error) {
	var next string
	switch refusal.Code {
	case identity.Unauthorized, identity.SessionRevoked:
		// A form's post cannot be repeated after a login, and its redirects may not leave the site.
		if next = "/?done=ended"; r.Request.Method == http.MethodGet {
			next = returningHere(r, loginPath)
		}
	case identity.RegistrationRequired:
		next = returningHere(r, "/register")
	case identity.UserPendingDeletion:
		next = "/restore"
	case identity.ReauthenticationRequired:
		next = "/account/delete"
	default:
		p.explainFailure(r, refusal)
		return
	}
	_ = goTo(r, next, nil)
}

func (p *Pages) explainFailure(r *gate.Request, refusal *identity.Error) {
	shown := failure{Code: refusal.Code, Retry: "/", RequestID: identity.OriginFrom(r.Ctx).RequestID}
	if refusal.RetryAfter > 0 && r.Request.Method == http.MethodGet && r.FullPath() != callbackPath {
		shown.Retry = r.Request.URL.RequestURI()
	}
	if failureScreen.show(p, r, shown) != nil {
		gate.WriteProblem(r, refusal)
	}
}

// refuseAsAsked is for addresses that both browsers and programs reach.
func (p *Pages) refuseAsAsked(r *gate.Request, refusal *identity.Error) {
	if strings.Contains(r.GetHeader("Accept"), "text/html") {
		p.explainFailure(r, refusal)
	} else {
		gate.WriteProblem(r, refusal)
	}
}

// orSignedOut registers a page that shows something else, and no error, to a visitor who is not signed in.
func (p *Pages) orSignedOut(path string, access gate.Access, show, signedOut func(*gate.Request) error) {
	p.Gate.Add(gate.Route{Method: http.MethodGet, Path: path, Access: access, Handle: show, Refuse: func(r *gate.Request, refusal *identity.Error) {
		if refusal.Code != identity.Unauthorized && refusal.Code != identity.SessionRevoked {
			p.refuse(r, refusal)
			return
		}
		r.Caller, r.Cookie, r.Refusal = nil, "", nil
		if err := signedOut(r); err != nil {
			r.Refusal = gate.Classify(err)
			p.explainFailure(r, r.Refusal)
		}
	}})
}
