package bridge

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"coachid/service/identity"
	"coachid/service/page"
	"coachid/service/secret"
)

const (
	appleCallbackPath = "/bridge/apple/callback"
	appleFinishPath   = "/bridge/apple/finish"
)

// apple takes a person through Sign in with Apple.
type apple struct {
	*logins
	api      *appleAPI
	accounts appleAccounts
}

func serveApple(mux *http.ServeMux, logins *logins) (*apple, error) {
	api, err := newAppleAPI(logins.Settings.Providers.Apple, logins.Settings.PublicURL+appleCallbackPath)
	if err != nil {
		return nil, err
	}
	a := &apple{logins: logins, api: api, accounts: appleAccounts{logins.Deps}}
	mux.HandleFunc("POST "+appleCallbackPath, a.callback)
	mux.Handle("GET "+appleFinishPath, logins.step(a.complete, appleAlias))
	mux.HandleFunc("POST /bridge/apple/notifications", a.notification)
	return a, nil
}

// appleNonce ties Apple's ID tokens to one login.
func appleNonce(l *login) string { return hex.EncodeToString(secret.Digest("apple nonce " + l.ID)) }

func (a *apple) authorizationURL(l *login) string {
	query := url.Values{
		"client_id": {a.api.ClientID}, "redirect_uri": {a.api.redirectURI}, "scope": {"name email"},
		"response_type": {"code id_token"}, "response_mode": {"form_post"}, "state": {l.ID}, "nonce": {appleNonce(l)},
	}
	// Apple asks for %20 between words, not a plus.
	return a.api.URL + "/auth/authorize?" + strings.ReplaceAll(query.Encode(), "+", "%20")
}

// callback takes Apple's cross-site POST, which comes without our cookie. It parks
// the answer and redirects to a GET, which has the cookie. The answer opens only
// with the ticket in that redirect, so the browser that finishes is both the one
// that began the login and the one that Apple sent back.
func (a *apple) callback(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	l, ticket := &login{ID: r.PostFormValue("state")}, rand.Text()
	if err := a.park(r.Context(), l, ticket, r.PostForm); err != nil {
		a.showError(w, r, nil, err)
		return
	}
	page.Redirect(w, appleFinishPath+"?"+url.Values{"login": {l.ID}, "ticket": {ticket}}.Encode())
}

func answerPurpose(ticket string) string { return "bridge apple answer " + ticket }

func (a *apple) park(ctx context.Context, l *login, ticket string, answer url.Values) error {
	if !randomText.MatchString(l.ID) {
		return errNoLogin
	}
	sealed, err := seal(a.Keys, answerPurpose(ticket), answer)
	if err != nil {
		return err
	}
	result := a.DB.With(ctx).Exec(
		"UPDATE bridge_logins SET sealed_answer = ? WHERE id = ? AND provider = ? AND code_digest IS NULL AND expires_at > now()",
		sealed, l.ID, appleAlias)
	if result.Error == nil && result.RowsAffected == 0 {
		return errNoLogin
	}
	return result.Error
}

func (a *apple) complete(w http.ResponseWriter, r *http.Request, l *login) error {
	answer, err := unseal[url.Values](a.Keys, answerPurpose(r.URL.Query().Get("ticket")), l.SealedAnswer)
	if err != nil {
		return errNoLogin
	}
	if answer.Get("error") == "user_cancelled_authorize" {
		return a.cancel(w, r, l)
	}
	person, err := a.identify(r.Context(), l, answer)
	var refused *refusal
	switch {
	case err == nil:
		return a.finish(w, r, l, person)
	case errors.Is(err, errProviderDown):
		refused = &refusal{status: http.StatusServiceUnavailable, message: "bridge.apple.down"}
	case errors.Is(err, errAppleSetup):
		refused = &refusal{status: http.StatusServiceUnavailable, message: "bridge.apple.setup"}
	case errors.Is(err, errAppleAnswer):
		refused = &refusal{status: http.StatusBadRequest, message: "bridge.apple.refused"}
	default:
		return err
	}
	a.Log.WarnContext(r.Context(), "an Apple login failed", "error", err)
	return a.show(w, r, problemPage, view{Login: l, Title: "bridge.problem.title", RetryURL: a.authorizationURL(l)}, refused)
}

func (a *apple) identify(ctx context.Context, l *login, answer url.Values) (*oidc.UserInfo, error) {
	if answer.Has("error") || answer.Get("code") == "" {
		return nil, appleRefusal(answer.Get("error"))
	}
	if err := a.keepName(ctx, l, answer); err != nil {
		return nil, err
	}
	tokens, err := a.api.exchange(ctx, answer.Get("code"))
	if err != nil {
		return nil, err
	}
	claims, err := a.api.checkIDToken(ctx, tokens.IDToken, appleNonce(l))
	if err != nil {
		return nil, err
	}
	account, err := a.accounts.update(ctx, claims.Subject, func(account *appleAccount) {
		account.Grant, account.SignedInAt = tokens.RefreshToken, time.Now()
	})
	person := &oidc.UserInfo{Subject: claims.Subject, UserInfoProfile: oidc.UserInfoProfile{
		GivenName: account.GivenName, FamilyName: account.FamilyName, Name: strings.TrimSpace(account.GivenName + " " + account.FamilyName),
	}}
	// Keycloak trusts this broker's emails, so one that Apple does not vouch for is left out.
	if email, invalid := identity.Email(claims.Email); invalid == nil && bool(claims.EmailVerified) {
		person.Email, person.EmailVerified = email, true
	}
	return person, err
}

// keepName stores the name before the code is exchanged. Apple sends it only with
// the first consent, so it would be lost for good if a later step failed.
func (a *apple) keepName(ctx context.Context, l *login, answer url.Values) error {
	given, family := appleName(answer.Get("user"))
	if given+family == "" {
		return nil
	}
	claims, err := a.api.checkIDToken(ctx, answer.Get("id_token"), appleNonce(l))
	if err != nil {
		return err
	}
	_, err = a.accounts.update(ctx, claims.Subject, func(account *appleAccount) { account.GivenName, account.FamilyName = given, family })
	return err
}

// appleName reads the user field. It is unsigned, so its email is ignored, and so is a part that is not plain text.
func appleName(field string) (given, family string) {
	var user struct {
		Name struct{ FirstName, LastName string }
	}
	if json.Unmarshal([]byte(field), &user) != nil {
		return "", ""
	}
	given, _ = identity.Line(100)(user.Name.FirstName)
	family, _ = identity.Line(100)(user.Name.LastName)
	return given, family
}
