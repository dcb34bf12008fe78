package gate

import (
	"cmp"
	"crypto/subtle"
	"net/http"
	"slices"
	"strings"
	"time"

	"coachid/service/config"
	"coachid/service/identity"
	"coachid/service/limit"
	"coachid/service/session"
)

const logoutsPerSession = 30

// limits are all nil, and so allow everything, when limiting is off.
type limits struct{ anonymous, login, reset, user, keyFailures, logout *limit.Window }

func newLimits(settings config.RateLimit) limits {
	if !settings.Enabled {
		return limits{}
	}
	perMinute := func(allowed int) *limit.Window { return limit.NewWindow(allowed, time.Minute) }
	return limits{
		anonymous: perMinute(settings.Anonymous), login: perMinute(settings.Login), reset: perMinute(settings.PasswordReset),
		user: perMinute(settings.User), keyFailures: perMinute(settings.KeyFailures), logout: perMinute(logoutsPerSession),
	}
}

func throttled(wait time.Duration) error {
	if wait == 0 {
		return nil
	}
	return &identity.Error{Code: identity.RateLimited, Detail: "Too many requests. Wait a minute, then try again.", RetryAfter: wait}
}

func (r *Request) network() string { return identity.OriginFrom(r.Ctx).Network() }

func (g *Gate) admit(r *Request, access Access) error {
	switch {
	case access.Who == Machines:
		return nil
	case access.Limit == LoginLimit:
		return throttled(g.limits.login.Take(r.network()))
	case access.Limit == ResetLimit:
		return throttled(g.limits.reset.Take(r.network()))
	case access.Who == Anyone:
		return throttled(g.limits.anonymous.Take(r.network()))
	}
	err := g.authenticate(r, access)
	if access.Forwarded {
		return err
	}
	if identity.CodeOf(err) == identity.Unauthorized {
		return cmp.Or(throttled(g.limits.anonymous.Take(r.network())), err)
	}
	return err
}

func (g *Gate) authenticate(r *Request, access Access) error {
	authorization, key := r.GetHeader("Authorization"), strings.TrimSpace(r.GetHeader("X-Api-Key"))
	scheme, bearer, _ := strings.Cut(authorization, " ")
	switch {
	case strings.EqualFold(scheme, "Bearer"):
		claims, err := g.sessions.Tokens.Access(r.Ctx, strings.TrimSpace(bearer))
		if err != nil {
			return err
		}
		return g.admitPerson(r, access, claims)
	case key != "":
		return g.admitKey(r, access, key)
	}
	cookie := g.Cookies.Session(r)
	if cookie == "" {
		return errNoCredentials
	}
	return g.admitBrowser(r, access, cookie)
}

var errNoCredentials = identity.Refuse(identity.Unauthorized, "Sign in, and send the access token as a Bearer token, or the session cookie.")

func (g *Gate) admitKey(r *Request, access Access, key string) (err error) {
	if !access.Keys {
		return identity.Refuse(identity.Unauthorized, "This route takes no API key. Send a user's token or cookie.")
	}
	// Behind a proxy many callers can share an address, so there a wrong key must not shut out the right ones.
	if wait := g.limits.keyFailures.Wait(r.network()); wait > 0 && !access.Forwarded {
		return throttled(wait)
	}
	if r.Caller, err = g.workspaces.IdentifyKey(r.Ctx, key); identity.CodeOf(err) == identity.Unauthorized {
		return cmp.Or(throttled(g.limits.keyFailures.Take(r.network())), err)
	}
	if err != nil || access.Forwarded {
		return err
	}
	return throttled(g.limits.user.Take(r.Caller.KeyID))
}

func (g *Gate) admitBrowser(r *Request, access Access, cookie string) error {
	claims, err := g.sessions.BrowserClaims(r.Ctx, cookie)
	if identity.CodeOf(err) == identity.Unauthorized {
		r.Cookie = cookie
		return err
	}
	// The token derives from the cookie, so it can be checked while the database is down.
	csrfToken := session.CSRFToken(cookie)
	sent := cmp.Or(r.GetHeader(CSRFHeader), r.Form().Get(CSRFField))
	if isChange(r, access) && subtle.ConstantTimeCompare([]byte(sent), []byte(csrfToken)) != 1 {
		return identity.Refuse(identity.CSRFFailed, "Repeat the csrf_token cookie in the X-CSRF-Token header, or reload the page and try again.")
	}
	if r.Cookie = cookie; err != nil {
		return err
	}
	if !access.Forwarded {
		// An app on another host cannot read the cookie.
		r.Header(CSRFHeader, csrfToken)
	}
	return g.admitPerson(r, access, claims)
}

func isChange(r *Request, access Access) bool {
	methods := []string{r.Request.Method}
	if access.Forwarded {
		methods = r.Request.Header.Values("X-Forwarded-Method")
	}
	return slices.ContainsFunc(methods, func(method string) bool {
		return method != http.MethodGet && method != http.MethodHead && method != http.MethodOptions
	})
}

func (g *Gate) admitPerson(r *Request, access Access, claims identity.Claims) (err error) {
	want := session.Want{Details: access.Details}
	switch {
	case access.Forwarded:
		want.WorkspaceID, _ = identity.ID(r.Query("workspace"))
	case access.Who == Leaving:
		// Counted by session, so that a stolen one cannot keep its owner from signing out.
		err = throttled(g.limits.logout.Take(claims.KeycloakSession))
	default:
		err = throttled(g.limits.user.Take(claims.Subject))
	}
	if err != nil {
		return err
	}
	if r.Caller, err = g.sessions.Identify(r.Ctx, claims, want); err != nil {
		return err
	}
	if err := access.judge(r.Caller); err != nil || access.Who == Leaving {
		return err
	}
	if r.Cookie != "" {
		keep := g.sessions.KeepFresh
		if access.Idle {
			keep = g.sessions.KeepIdle
		}
		if r.Caller.Claims, err = keep(r.Ctx, r.Cookie, claims); err != nil {
			return err
		}
	}
	if r.Caller.User == nil || access.OwnLogin {
		return nil
	}
	return g.sessions.Touch(r.Ctx, r.Caller)
}
