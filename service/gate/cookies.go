package gate

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"coachid/service/config"
	"coachid/service/session"
)

// Where a changing request repeats the CSRF token. The readable cookie has the field's name.
const (
	CSRFHeader = "X-CSRF-Token"
	CSRFField  = "csrf_token"
)

const (
	sessionCookie = "coachid_session"
	// Each login in progress has a cookie of its own, so that tabs do not spoil each other's.
	attemptCookie = "coachid_login_"
	maxAttempts   = 8
)

// Cookies reads and writes the cookie flow's cookies.
type Cookies struct {
	secure bool
	// prefix is __Host- over HTTPS, which keeps other hosts of the site from planting a cookie.
	prefix string
}

func newCookies(settings *config.Settings) Cookies {
	if strings.HasPrefix(settings.PublicURL, "https://") {
		return Cookies{secure: true, prefix: "__Host-"}
	}
	return Cookies{}
}

// set deletes the cookie when life is zero.
func (c Cookies) set(r *Request, name, value string, life time.Duration) {
	maxAge := int(life.Seconds())
	if life == 0 {
		maxAge = -1
	}
	r.SetSameSite(http.SameSiteLaxMode)
	r.SetCookie(name, value, maxAge, "/", "", c.secure, name != CSRFField)
}

func (c Cookies) get(r *Request, name string) string {
	value, _ := r.Context.Cookie(c.prefix + name)
	return value
}

// Session returns the session cookie's value, or "".
func (c Cookies) Session(r *Request) string { return c.get(r, sessionCookie) }

// SetSession signs the browser in.
func (c Cookies) SetSession(r *Request, value string) {
	c.set(r, c.prefix+sessionCookie, value, session.MaxAge)
	c.set(r, CSRFField, session.CSRFToken(value), session.MaxAge)
}

// Clear signs the browser out.
func (c Cookies) Clear(r *Request) {
	c.set(r, c.prefix+sessionCookie, "", 0)
	c.set(r, CSRFField, "", 0)
}

// SetAttempt stores a login in progress, and drops the oldest of too many.
func (c Cookies) SetAttempt(r *Request, state, sealed string) {
	others := slices.DeleteFunc(r.Request.Cookies(), func(cookie *http.Cookie) bool { return !strings.HasPrefix(cookie.Name, c.prefix+attemptCookie) })
	for _, old := range others[:max(0, len(others)-maxAttempts+1)] {
		c.set(r, old.Name, "", 0)
	}
	c.set(r, c.prefix+attemptCookie+state, sealed, session.AttemptLife)
}

// Attempt returns the sealed login in progress with this state, or "".
func (c Cookies) Attempt(r *Request, state string) string { return c.get(r, attemptCookie+state) }

// DropAttempt forgets a login that is over.
func (c Cookies) DropAttempt(r *Request, state string) { c.set(r, c.prefix+attemptCookie+state, "", 0) }
