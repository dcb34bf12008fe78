package web

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"coachid/service/config"
	"coachid/service/gate"
	"coachid/service/identity"
	"coachid/service/session"
)

const (
	loginPath    = "/api/v1/auth/login"
	callbackPath = "/api/v1/auth/callback"
	// retryMark starts the state of a login that was restarted once. It rides in
	// the address, so that a browser without cookies cannot loop either.
	retryMark = "retry-"
)

// keycloakAction names the page of Keycloak's that a login goes on to, or is "" for an unknown action.
func keycloakAction(action string) string {
	switch action {
	case "password", "email":
		return "UPDATE_" + strings.ToUpper(action)
	case "totp":
		return "CONFIGURE_TOTP"
	case "recovery-codes":
		return "CONFIGURE_RECOVERY_AUTHN_CODES"
	case "passkey":
		return "webauthn-register-passwordless"
	}
	return ""
}

func (p *Pages) addLogin() {
	p.Gate.Add(gate.Route{Method: http.MethodGet, Path: loginPath, Access: gate.Access{Who: gate.Anyone, Limit: gate.LoginLimit}, Handle: p.login, Refuse: p.refuseAsAsked})
	p.Gate.Add(gate.Route{Method: http.MethodGet, Path: callbackPath, Access: gate.Access{Who: gate.Anyone}, Handle: p.callback, Refuse: p.refuseAsAsked})
	p.post("/logout", gate.Access{Who: gate.Leaving}, nil, func(r *gate.Request, form url.Values) error {
		result, err := p.Sessions.Logout(r.Ctx, r.Caller, session.LogoutRequest{Scope: form.Get("scope"), SessionID: form.Get("sessionId")})
		if err != nil || !result.Self {
			return goTo(r, "/sessions?done=revoked", err)
		}
		p.Gate.Cookies.Clear(r)
		next, _ := safeReturn(p.Gate.Settings, form.Get("returnTo"))
		if next == "/" {
			next = "/?done=signed_out"
		}
		return goTo(r, next, nil)
	})
}

var errReturnTo = errors.New("must be a path on this site, or an address at an allowed origin")

// safeReturn gives "/" for a blank address, and with an error for one that could lead elsewhere.
func safeReturn(settings *config.Settings, address string) (string, error) {
	if address = strings.TrimSpace(address); address == "" {
		return "/", nil
	}
	// Browsers read a backslash as a slash and skip tabs and line breaks.
	parsed, err := url.Parse(address)
	if err != nil || len(address) > 1000 || strings.Contains(address, `\`) || strings.ContainsFunc(address, unicode.IsControl) || parsed.User != nil {
		return "/", errReturnTo
	}
	origin := parsed.Scheme + "://" + strings.ToLower(parsed.Host)
	isLocal := address[0] == '/' && !strings.HasPrefix(address, "//")
	if !isLocal && origin != settings.PublicURL && !slices.Contains(settings.AllowedOrigins, origin) {
		return "/", errReturnTo
	}
	return address, nil
}

func (p *Pages) login(r *gate.Request) error {
	var faults identity.Faults
	returnTo, err := safeReturn(p.Gate.Settings, r.Query("returnTo"))
	faults.Add("returnTo", err)
	parameters := url.Values{}
	provider, action := strings.ToLower(strings.TrimSpace(r.Query("provider"))), r.Query("action")
	isBroker := p.Gate.Settings.Providers.Enabled(provider)
	switch {
	case !isBroker && ((provider != "" && provider != identity.EmailProvider) || action == "link"):
		faults.Add("provider", errors.New("must be one that /api/v1/auth/providers lists"))
	case action == "link":
		parameters.Set("kc_action", "idp_link:"+provider)
	case keycloakAction(action) != "":
		parameters.Set("kc_action", keycloakAction(action))
	case action != "":
		faults.Add("action", errors.New("must be password, email, totp, recovery-codes, passkey or link"))
	case isBroker:
		parameters.Set("kc_idp_hint", provider)
	case r.Query("intent") == "register":
		parameters.Set("prompt", "create")
	}
	if r.Query("prompt") == "login" {
		parameters.Set("prompt", "login")
	}
	if faults != nil {
		return faults.Err()
	}
	return p.begin(r, rand.Text(), returnTo, parameters)
}

func (p *Pages) begin(r *gate.Request, state, returnTo string, parameters url.Values) error {
	address, sealed, err := p.Sessions.BeginLogin(state, returnTo, parameters)
	if err != nil {
		return err
	}
	p.Gate.Cookies.SetAttempt(r, state, sealed)
	return found(r, address)
}

func found(r *gate.Request, address string) error {
	r.Header("Location", address)
	r.Status(http.StatusFound)
	return nil
}

var errLoginFailed = identity.Refuse(identity.Unauthorized, "The login could not be finished. Allow cookies for this site, and sign in again.")

func (p *Pages) callback(r *gate.Request) error {
	state := r.Query("state")
	attempt := p.Sessions.OpenAttempt(p.Gate.Cookies.Attempt(r, state), state)
	if attempt == nil {
		// The back button, a long wait, or a link from an email opened in another browser. Its code is never redeemed.
		if p.isSignedIn(r) {
			return found(r, "/")
		}
		return p.restart(r, state, "/", nil)
	}
	p.Gate.Cookies.DropAttempt(r, state)
	switch {
	case cmp.Or(r.Query("iss"), p.Gate.Settings.Keycloak.Issuer()) != p.Gate.Settings.Keycloak.Issuer():
		return errLoginFailed
	case r.Query("error") == "access_denied":
		return found(r, "/?done=cancelled")
	case r.Query("error") != "":
		// Keycloak answers so in a tab whose login another tab has finished.
		return p.restart(r, state, attempt.ReturnTo, nil)
	}
	cookie, err := p.Sessions.FinishLogin(r.Ctx, attempt, r.Query("code"))
	switch {
	case identity.CodeOf(err) == identity.Unauthorized:
		return p.restart(r, state, attempt.ReturnTo, nil)
	case identity.CodeOf(err) == identity.SessionRevoked:
		return p.restart(r, state, attempt.ReturnTo, url.Values{"prompt": {"login"}})
	case err != nil:
		return err
	}
	if old := p.Gate.Cookies.Session(r); old != "" {
		if err := p.Sessions.RetireBrowser(r.Ctx, old); err != nil {
			return err
		}
	}
	p.Gate.Cookies.SetSession(r, cookie)
	return found(r, attempt.ReturnTo)
}

func (p *Pages) isSignedIn(r *gate.Request) bool {
	_, err := p.Sessions.BrowserClaims(r.Ctx, p.Gate.Cookies.Session(r))
	return err == nil
}

// restart begins a login anew, once. With a live session at Keycloak, the person sees nothing of it.
func (p *Pages) restart(r *gate.Request, state, returnTo string, parameters url.Values) error {
	if state == "" || strings.HasPrefix(state, retryMark) {
		return errLoginFailed
	}
	return p.begin(r, retryMark+rand.Text(), returnTo, parameters)
}
