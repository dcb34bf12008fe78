package bridge

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"coachid/service/messages"
	"coachid/service/page"
	"coachid/service/postgres"
	"coachid/service/secret"
)

const (
	// loginLifetime matches the time that Keycloak gives a login.
	loginLifetime    = 30 * time.Minute
	authCodeLifetime = time.Minute
)

// login is one authorization request from Keycloak.
type login struct {
	ID, Provider            string
	State, Nonce, Challenge string
	Language                messages.Language
	SealedAnswer            []byte
	SealedPerson            []byte
}

// Path returns the address of one of this login's pages.
func (l *login) Path(page string) string { return page + "?login=" + l.ID }

// logins keeps the logins under way, each bound to the browser that began it.
type logins struct{ Deps }

// errNoLogin means that a login is unknown, over, or another browser's. The person is not told which.
var errNoLogin = errors.New("no such login in this browser")

// randomText matches what rand.Text makes, and so keeps other text away from the database.
var randomText = regexp.MustCompile(`^[A-Z2-7]{26,64}$`)

// redirectURI is where Keycloak takes this provider's answers.
func (s *logins) redirectURI(provider string) string {
	return s.Settings.Keycloak.Issuer() + "/broker/" + provider + "/endpoint"
}

// browser returns the value of the browser's cookie, or a new one, and the header that sets it. Logins in several tabs share it.
func (s *logins) browser(header http.Header) (value, setCookie string) {
	name, secure, value := "coachid_bridge", "", rand.Text()
	if strings.HasPrefix(s.Settings.PublicURL, "https://") {
		name, secure = "__Host-"+name, "; Secure"
	}
	if sent, err := (&http.Request{Header: header}).Cookie(name); err == nil && randomText.MatchString(sent.Value) {
		value = sent.Value
	}
	return value, fmt.Sprintf("%s=%s; Path=/; Max-Age=%.0f; HttpOnly%s; SameSite=Lax", name, value, loginLifetime.Seconds(), secure)
}

func (s *logins) begin(ctx context.Context, l *login, browser string) error {
	return s.DB.With(ctx).Exec(`
		INSERT INTO bridge_logins (id, provider, browser_digest, state, nonce, challenge, language, expires_at)
		VALUES (?, ?, ?, ?, ?, ?, ?, now() + make_interval(secs => ?))`,
		l.ID, l.Provider, secret.Digest(browser), l.State, l.Nonce, l.Challenge, l.Language, loginLifetime.Seconds()).Error
}

// step serves a page of an unfinished login, only to the browser that began it.
func (s *logins) step(serve func(http.ResponseWriter, *http.Request, *login) error, providers ...string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Body = http.MaxBytesReader(w, r.Body, maxForm)
		l, err := s.find(r, providers)
		if err == nil {
			err = serve(w, r, l)
		}
		if err != nil {
			s.showError(w, r, l, err)
		}
	})
}

func (s *logins) find(r *http.Request, providers []string) (*login, error) {
	id := r.URL.Query().Get("login")
	if !randomText.MatchString(id) {
		return nil, errNoLogin
	}
	browser, _ := s.browser(r.Header)
	l, err := postgres.One[login](s.DB.With(r.Context()).Raw(
		"SELECT * FROM bridge_logins WHERE id = ? AND browser_digest = ? AND code_digest IS NULL AND expires_at > now()",
		id, secret.Digest(browser)))
	if err == nil && (l == nil || !slices.Contains(providers, l.Provider)) {
		return nil, errNoLogin
	}
	return l, err
}

func personPurpose(l *login) string { return "bridge person " + l.ID }

// finish records who the person is and sends them back to Keycloak with a code. It works once.
func (s *logins) finish(w http.ResponseWriter, r *http.Request, l *login, person *oidc.UserInfo) error {
	sealed, err := seal(s.Keys, personPurpose(l), person)
	if err != nil {
		return err
	}
	code := rand.Text()
	result := s.DB.With(r.Context()).Exec(`
		UPDATE bridge_logins
		SET subject = ?, sealed_person = ?, code_digest = ?, sealed_answer = NULL, expires_at = now() + make_interval(secs => ?)
		WHERE id = ? AND code_digest IS NULL`,
		person.Subject, sealed, secret.Digest(code), authCodeLifetime.Seconds(), l.ID)
	if result.Error != nil {
		return result.Error
	}
	if result.RowsAffected == 0 {
		return errNoLogin
	}
	s.answerKeycloak(w, l, url.Values{"code": {code}})
	return nil
}

func (s *logins) cancel(w http.ResponseWriter, r *http.Request, l *login) error {
	if err := s.DB.With(r.Context()).Exec("DELETE FROM bridge_logins WHERE id = ?", l.ID).Error; err != nil {
		return err
	}
	s.answerKeycloak(w, l, url.Values{"error": {"access_denied"}})
	return nil
}

func (s *logins) answerKeycloak(w http.ResponseWriter, l *login, answer url.Values) {
	answer.Set("state", l.State)
	page.Redirect(w, s.redirectURI(l.Provider)+"?"+answer.Encode())
}

// redeem takes a code's login out of the database in one statement, so that only
// one of several parallel requests gets it. It returns nil for a code that is not live.
func (s *logins) redeem(ctx context.Context, code string) (*login, error) {
	return postgres.One[login](s.DB.With(ctx).Raw(
		"DELETE FROM bridge_logins WHERE code_digest = ? AND expires_at > now() RETURNING *", secret.Digest(code)))
}
