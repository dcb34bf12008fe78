// Package web is the HTML pages. They work without JavaScript.
package web

import (
	"embed"
	"net/http"
	"net/url"
	"slices"

	"coachid/service/account"
	"coachid/service/gate"
	"coachid/service/identity"
	"coachid/service/page"
	"coachid/service/rolesync"
	"coachid/service/session"
	"coachid/service/workspace"
)

//go:embed templates
var templates embed.FS

// Pages holds the features that the pages call.
type Pages struct {
	Gate       *gate.Gate
	Sessions   *session.Service
	Accounts   *account.Service
	Workspaces *workspace.Service
	Roles      *rolesync.Service
}

var (
	signedIn = gate.Access{Who: gate.SignedIn, Details: true}
	users    = gate.Access{Who: gate.Users, Details: true}
)

// Register adds every page to the gate.
func (p *Pages) Register() {
	p.addLogin()
	p.addRegistration()
	p.addHome()
	p.addWorkspace()
	p.addAccount()
	p.addConsoleUsers()
	p.addConsolePlatform()
	p.get("/static/:name", gate.Access{Who: gate.Machines}, func(r *gate.Request) error {
		page.Static(r.Writer, r.Request)
		return nil
	})
	p.Gate.RefuseUnknown(p.refuseAsAsked)
}

// AddBridge mounts the bridge. Only the start of a login is limited by address: the rest comes from Keycloak and the providers.
func AddBridge(router *gate.Gate, bridge http.Handler) {
	pages := &Pages{Gate: router}
	for _, method := range []string{http.MethodGet, http.MethodPost} {
		for path, who := range map[string]gate.Who{"/bridge/authorize": gate.Anyone, "/bridge/:step": gate.Machines, "/bridge/:step/:part": gate.Machines} {
			router.Add(gate.Route{Method: method, Path: path, Access: gate.Access{Who: who, OwnBody: true}, Refuse: pages.refuseAsAsked, Handle: func(r *gate.Request) error {
				bridge.ServeHTTP(r.Writer, r.Request)
				return nil
			}})
		}
	}
}

func (p *Pages) get(path string, access gate.Access, show func(*gate.Request) error) {
	p.Gate.Add(gate.Route{Method: http.MethodGet, Path: path, Access: access, Handle: show, Refuse: p.refuse})
}

// download leads to a file of the API's. Going through a page sends a visitor whose session has ended to the login, and not to an error in JSON.
func (p *Pages) download(path string, access gate.Access, file string) {
	p.get(path, access, func(r *gate.Request) error {
		return goTo(r, (&url.URL{Path: file, RawQuery: r.Request.URL.Query().Encode()}).String(), nil)
	})
}

// mendable are the refusals after which a form is shown again, with what was typed.
var mendable = []identity.Code{identity.InvalidRequest, identity.Conflict, identity.Forbidden, identity.NotFound, identity.TermsOutdated, identity.RateLimited, identity.IdentityNotVerified}

// post registers a form's target. act redirects or renders when it succeeds; when it does not, again shows the form's page.
func (p *Pages) post(path string, access gate.Access, again func(*gate.Request) error, act func(*gate.Request, url.Values) error) {
	p.Gate.Add(gate.Route{Method: http.MethodPost, Path: path, Access: access, Handle: func(r *gate.Request) error { return act(r, r.Form()) },
		Refuse: func(r *gate.Request, refusal *identity.Error) {
			if again == nil || !r.Admitted || !slices.Contains(mendable, refusal.Code) {
				p.refuse(r, refusal)
			} else if err := again(r); err != nil {
				p.refuse(r, refusal)
			}
		}})
}

// goTo redirects unless err is set, and returns err.
func goTo(r *gate.Request, address string, err error) error {
	if err == nil {
		page.Redirect(r.Writer, address)
	}
	return err
}

// returningHere returns a page's address with the present one as its returnTo.
func returningHere(r *gate.Request, address string) string {
	if here := r.Request.URL.RequestURI(); r.Request.Method == http.MethodGet && here != "/" {
		return address + "?returnTo=" + url.QueryEscape(here)
	}
	return address
}

// afterTerms shows a page only to those who have accepted the current terms.
func afterTerms(show func(*gate.Request) error) func(*gate.Request) error {
	return func(r *gate.Request) error {
		if !r.Caller.TermsAccepted {
			return goTo(r, returningHere(r, "/terms"), nil)
		}
		return show(r)
	}
}

// optional returns a form's field, or nil if the form has none by that name.
func optional(form url.Values, name string) *string {
	if !form.Has(name) {
		return nil
	}
	return new(form.Get(name))
}
