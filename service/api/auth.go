package api

import (
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"coachid/service/account"
	"coachid/service/gate"
	"coachid/service/identity"
	"coachid/service/postgres"
	"coachid/service/session"
)

const (
	get, post, put, patch, del = http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete
	ok, created, noContent     = http.StatusOK, http.StatusCreated, http.StatusNoContent
)

var (
	users       = gate.Access{Who: gate.Users}
	registering = gate.Access{Who: gate.SignedIn, OwnLogin: true}
)

// contextAfter answers a change with the caller's new context.
func (a *API) contextAfter(c *call, err error) (account.Context, error) {
	if err != nil {
		return account.Context{}, err
	}
	return a.Accounts.Current(c.Ctx, c.Caller)
}

type refreshed struct {
	ExpiresIn int `json:"expiresIn"`
}

type resetRequest struct {
	Email string `json:"email"`
}

type logoutForm struct {
	LogoutToken string `json:"logout_token"`
}

// addMe leaves huma out, as apps call this route the most and it has no input.
func (a *API) addMe() {
	op := operation{get, prefix + "/auth/me", ok, "getContext", "Get the caller's context", gate.Access{Who: gate.Users, Details: true}}
	described := a.document(op)
	described.Responses["200"].Content = content[account.Context](a, "application/json")
	a.raw(op, described, func(r *gate.Request) error {
		r.Header("Content-Type", "application/json")
		return huma.DefaultJSONFormat.Marshal(r.Writer, new(a.Accounts.Describe(r.Caller)))
	})
}

func (a *API) addAuth() {
	const auth = prefix + "/auth"
	route(a, operation{get, auth + "/providers", ok, "listProviders", "List the ways to sign in, and the current terms", gate.Access{Who: gate.Anyone}},
		func(_ *call, in *account.Audience) (account.SignInOptions, error) {
			return a.Accounts.SignInOptions(*in)
		})

	route(a, operation{post, auth + "/coach-registration", created, "registerCoach", "Become a coach; a repeat answers 200", registering},
		func(c *call, in *body[account.CoachRegistration]) (account.Context, error) {
			isNew, err := a.Accounts.RegisterCoach(c.Ctx, c.Caller, in.Body)
			if !isNew {
				c.status = ok
			}
			return a.contextAfter(c, err)
		})
	a.huma.OpenAPI().Paths[auth+"/coach-registration"].Post.Responses["200"] = &huma.Response{Description: "OK", Content: content[account.Context](a, "application/json")}

	route(a, operation{post, auth + "/client-registration", created, "registerClient", "Join a coach's workspace as a client", registering},
		func(c *call, in *body[account.ClientRegistration]) (account.Context, error) {
			return a.contextAfter(c, a.Accounts.RegisterClient(c.Ctx, c.Caller, in.Body))
		})

	route(a, operation{post, prefix + "/invitations/accept", created, "acceptInvitation", "Accept an invitation", registering},
		func(c *call, in *body[account.Acceptance]) (account.Context, error) {
			return a.contextAfter(c, a.Accounts.AcceptInvitation(c.Ctx, c.Caller, in.Body))
		})

	a.addMe()

	route(a, operation{post, auth + "/terms", ok, "acceptTerms", "Accept the current terms", users},
		func(c *call, in *optionalBody[account.Terms]) (account.Context, error) {
			return a.contextAfter(c, a.Accounts.AcceptTerms(c.Ctx, c.Caller, *in.Body))
		})

	route(a, operation{post, auth + "/sessions/current/heartbeat", ok, "heartbeat", "Say that the app is in use", gate.Access{Who: gate.Users, OwnLogin: true, Idle: true}},
		func(c *call, in *optionalBody[session.Device]) (session.Pulse, error) {
			return a.Sessions.Heartbeat(c.Ctx, c.Caller, *in.Body)
		})

	route(a, operation{get, auth + "/sessions", ok, "listSessions", "List the caller's live sessions", users},
		func(c *call, in *postgres.PageRequest) (postgres.Page[session.Session], error) {
			return a.Sessions.List(c.Ctx, c.Caller, *in)
		})

	route(a, operation{post, auth + "/logout", ok, "logout", "End one session, the others or all", gate.Access{Who: gate.Leaving}},
		func(c *call, in *optionalBody[session.LogoutRequest]) (session.LoggedOut, error) {
			result, err := a.Sessions.Logout(c.Ctx, c.Caller, *in.Body)
			if result.Self && c.Cookie != "" {
				a.Gate.Cookies.Clear(c.Request)
			}
			return result, err
		})

	route(a, operation{post, auth + "/refresh", ok, "refresh", "Renew a cookie session", gate.Access{Who: gate.SignedIn}},
		func(c *call, _ *none) (refreshed, error) {
			if c.Cookie == "" {
				return refreshed{}, identity.Refuse(identity.InvalidRequest, "This route renews a cookie session. An app refreshes its tokens at Keycloak.")
			}
			claims, err := a.Sessions.Refresh(c.Ctx, c.Cookie)
			return refreshed{ExpiresIn: account.SecondsLeft(claims)}, err
		})

	command(a, operation{post, auth + "/password-reset", http.StatusAccepted, "requestPasswordReset", "Have Keycloak email a reset link, if the account exists",
		gate.Access{Who: gate.Anyone, Limit: gate.ResetLimit}},
		func(c *call, in *body[resetRequest]) error {
			return a.Accounts.RequestPasswordReset(c.Ctx, in.Body.Email)
		})

	backChannel := operation{post, auth + "/backchannel-logout", ok, "backChannelLogout", "OpenID Connect back-channel logout, for Keycloak", gate.Access{Who: gate.Machines}}
	described := a.document(backChannel)
	described.RequestBody = &huma.RequestBody{Required: true, Content: content[logoutForm](a, "application/x-www-form-urlencoded")}
	a.raw(backChannel, described, func(r *gate.Request) error {
		return a.Sessions.BackChannelLogout(r.Ctx, r.Form().Get("logout_token"))
	})
}
