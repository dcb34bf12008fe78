package harness

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/oauth2"

	"coachid/service/audit"
	"coachid/service/identity"
)

// Password is every test person's.
const Password = "a long enough phrase"

// Person is a Keycloak user with a verified email and a password.
type Person struct {
	Subject, Email string

	t   testing.TB
	env *Env
}

// Admin calls Keycloak's admin API at a path under the realm, and ends the test on a refusal.
func (e *Env) Admin(t testing.TB, method, path string, body any) Reply {
	t.Helper()
	var content []byte
	if body != nil {
		content, _ = json.Marshal(body)
	}
	answer, err := e.Keycloak.Do(context.Background(), method, e.Keycloak.RealmPath()+path, content)
	Must(t, err)
	return Reply{Status: http.StatusOK, Body: string(answer), t: t, request: method + " " + path}
}

// KeycloakSessions lists a Keycloak user's sessions there.
func (e *Env) KeycloakSessions(t testing.TB, subject string) Reply {
	t.Helper()
	return e.Admin(t, http.MethodGet, "/users/"+subject+"/sessions", nil)
}

// NewPerson makes a person whom coachid has not met.
func (e *Env) NewPerson(t testing.TB) *Person {
	t.Helper()
	return e.NewPersonAt(t, Unique("person.")+"@example.com")
}

// NewPersonAt is NewPerson with a given email.
func (e *Env) NewPersonAt(t testing.TB, email string) *Person {
	t.Helper()
	e.Admin(t, http.MethodPost, "/users", Object{
		"username": email, "email": email, "emailVerified": true, "enabled": true, "credentials": []Object{{"type": "password", "value": Password}},
	})
	return e.PersonAt(t, email)
}

// PersonAt returns the Keycloak user with this email.
func (e *Env) PersonAt(t testing.TB, email string) *Person {
	t.Helper()
	return &Person{Subject: e.Admin(t, http.MethodGet, "/users?exact=true&email="+url.QueryEscape(email), nil).Get("0.id"), Email: email, t: t, env: e}
}

// Credentials fill in Keycloak's login form.
func (p *Person) Credentials() Fields { return Fields{"username": p.Email, "password": Password} }

// KeycloakRoles returns the person's app roles in Keycloak, as in "ADMIN,COACH".
func (p *Person) KeycloakRoles() string {
	p.t.Helper()
	roles, err := p.env.Keycloak.Roles(context.Background(), p.Subject)
	Must(p.t, err)
	return roles.String()
}

// AwaitRoles waits until those are these.
func (p *Person) AwaitRoles(roles string) {
	p.t.Helper()
	Eventually(p.t, "the roles in Keycloak are "+roles, func() bool { return p.KeycloakRoles() == roles })
}

// Browser returns a new browser in which the person has signed in through the cookie flow.
func (p *Person) Browser() *Browser {
	p.t.Helper()
	browser := p.env.NewBrowser(p.t)
	browser.Open("/api/v1/auth/login").Submit(p.Credentials())
	return browser
}

// SignIn signs in to a public client in a new browser, and so begins a new session.
func (p *Person) SignIn(clientID string) *App {
	p.t.Helper()
	return p.env.NewBrowser(p.t).SignIn(clientID, nil, func(page *Page) *Page { return page.Submit(p.Credentials()) })
}

// App is a public client with its tokens. Its Client sends the access token.
type App struct {
	Client
	Tokens *oauth2.Token
	// Window is the browser in which the app signed in.
	Window *Browser

	oauth *oauth2.Config
}

// SignIn runs the code flow with PKCE. Unless the browser is signed in already, steps must take it through Keycloak's pages.
func (b *Browser) SignIn(clientID string, parameters url.Values, steps func(*Page) *Page) *App {
	b.t.Helper()
	endpoints := b.env.Config.Keycloak.Issuer() + "/protocol/openid-connect/"
	app := &App{Window: b, oauth: &oauth2.Config{
		ClientID: clientID, RedirectURL: appRedirect, Scopes: []string{"openid"},
		Endpoint: oauth2.Endpoint{AuthURL: endpoints + "auth", TokenURL: endpoints + "token", AuthStyle: oauth2.AuthStyleInParams},
	}}
	verifier := oauth2.GenerateVerifier()
	page := b.Open(app.oauth.AuthCodeURL("state", oauth2.S256ChallengeOption(verifier)) + "&" + parameters.Encode())
	if steps != nil {
		page = steps(page)
	}
	if !page.URL.Query().Has("code") {
		page.lacks("redirect with a code")
	}
	tokens, err := app.oauth.Exchange(context.Background(), page.URL.Query().Get("code"), oauth2.VerifierOption(verifier))
	Must(b.t, err)
	app.Tokens, app.Client = tokens, b.env.Anonymous(b.t).With("Authorization", "Bearer "+tokens.AccessToken)
	return app
}

// Refreshed redeems the app's refresh token, and returns an app with the new tokens.
func (a *App) Refreshed() (*App, error) {
	tokens, err := a.oauth.TokenSource(context.Background(), &oauth2.Token{RefreshToken: a.Tokens.RefreshToken}).Token()
	if err != nil {
		return nil, err
	}
	return &App{Client: a.With("Authorization", "Bearer "+tokens.AccessToken), Tokens: tokens, Window: a.Window, oauth: a.oauth}, nil
}

// Claim returns a claim of the access token, as Reply.Get does.
func (a *App) Claim(path string) string {
	payload, _ := base64.RawURLEncoding.DecodeString(strings.Split(a.Tokens.AccessToken, ".")[1])
	return Reply{Body: string(payload)}.Get(path)
}

// Profile returns a valid registration body. Fields override its own.
func Profile(fields Object) Object {
	profile := Object{"displayName": Unique("Coach "), "timezone": "Europe/Stockholm", "locale": "en", "termsVersion": "1", "privacyVersion": "1"}
	maps.Copy(profile, fields)
	return profile
}

// User is a registered person, signed in to an app.
type User struct {
	*Person
	*App
	ID, WorkspaceID string
}

// Again returns the user in a new session of an app.
func (u *User) Again(clientID string) *User {
	return &User{Person: u.Person, App: u.SignIn(clientID), ID: u.ID, WorkspaceID: u.WorkspaceID}
}

// NewCoach registers a coach, signed in to coach-web.
func (e *Env) NewCoach(t testing.TB) *User {
	t.Helper()
	coach := &User{Person: e.NewPerson(t)}
	coach.App = coach.SignIn(identity.CoachWeb)
	context := coach.Post("auth/coach-registration", Profile(nil)).Want(http.StatusCreated)
	coach.ID, coach.WorkspaceID = context.Get("user.id"), context.Get("workspace.id")
	// Keycloak refuses to delete a user while a role is being added.
	coach.AwaitRoles("COACH")
	return coach
}

// NewStaff registers a coach and gives them an app role as well.
func (e *Env) NewStaff(t testing.TB, role identity.Role) *User {
	t.Helper()
	staff := e.NewCoach(t)
	e.Grant(t, staff.ID, role)
	return staff
}

// Grant gives a user an app role, as the command does.
func (e *Env) Grant(t testing.TB, userID string, role identity.Role) {
	t.Helper()
	_, err := e.Replicas[0].Accounts.ChangeRoles(context.Background(), audit.Command, userID, func(held identity.Roles) identity.Roles { return held.With(role) })
	Must(t, err)
}

// Invite returns the token of an invitation to the user's workspace.
func (u *User) Invite(email, role string) string {
	u.t.Helper()
	return u.Post("workspaces/"+u.WorkspaceID+"/invitations", Object{"email": email, "role": role}).Want(http.StatusCreated).Get("token")
}

// NewMember brings a new person into the user's workspace: a client in the client app, anyone else in coach-web.
func (u *User) NewMember(role string) *User {
	u.t.Helper()
	member, clientID := &User{Person: u.env.NewPerson(u.t), WorkspaceID: u.WorkspaceID}, identity.CoachWeb
	if role == "CLIENT" {
		clientID = identity.ClientMobile
	}
	member.App = member.SignIn(clientID)
	member.ID = member.Post("invitations/accept", Profile(Object{"token": u.Invite(member.Email, role)})).Want(http.StatusCreated).Get("user.id")
	return member
}
