package doctor

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"coachid/service/identity"
	"coachid/service/realm"
)

func (e *examination) checkEvents(ctx context.Context, result *Result) error {
	live, err := e.liveRealm(ctx)
	if err != nil {
		return err
	}
	if e.baseline == nil {
		return noSettings
	}
	for _, setting := range []string{"eventsEnabled", "adminEventsEnabled", "adminEventsDetailsEnabled"} {
		if live.Text(setting) != "true" {
			result.fail(setting+" is off, so coachid misses changes made in Keycloak", overlayRemedy)
		}
	}
	stored := live.List("enabledEventTypes")
	missing := slices.DeleteFunc(slices.Clone(e.baseline.List("enabledEventTypes")), func(kind realm.Value) bool { return slices.Contains(stored, kind) })
	if len(missing) > 0 {
		result.fail(fmt.Sprint("these user events are not stored: ", missing), overlayRemedy)
	}
	if slices.Contains(stored, "REFRESH_TOKEN") {
		result.warn("every token refresh is stored, which slows the event poll", overlayRemedy)
	}
	result.pass("user and admin events are stored")
	return nil
}

const overlayRemedy = "Run `coachid realm apply`; if the overlay sets this, take it out first."

func (e *examination) checkBackChannel(ctx context.Context, result *Result) error {
	base := e.settings.InternalURL
	if onLoopback(base) && !onLoopback(e.settings.Keycloak.InternalURL) {
		result.warn("Keycloak is told to call "+base+", which works only if it shares coachid's host", "Set COACHID_INTERNAL_URL to coachid's address as Keycloak sees it.")
	}
	// Keycloak's view of the network may not be this machine's, so silence proves nothing.
	if status, _, err := fetch(ctx, base+"/health/live", nil); err != nil || status != http.StatusOK {
		result.warn("coachid does not answer at "+base+" from here", "Start coachid, or see that Keycloak reaches it at COACHID_INTERNAL_URL.")
	}
	address := base + "/api/v1/auth/backchannel-logout"
	err := e.eachUserClient(ctx, result, func(name string, client realm.Object) error {
		attributes := client.Object("attributes")
		if have := attributes.Text("backchannel.logout.url"); have != address {
			result.fail(fmt.Sprintf("logouts of %s go to %q", name, have), overlayRemedy)
		} else if client.Text("frontchannelLogout") == "true" || attributes.Text("backchannel.logout.session.required") == "false" {
			result.fail("logouts of "+name+" go by the front channel, or without their session", overlayRemedy)
		}
		return nil
	})
	if err == nil {
		result.pass(address)
	}
	return err
}

// checkTheme looks at the login page: Keycloak keeps the name of a theme that is not installed, and shows its own.
func (e *examination) checkTheme(ctx context.Context, result *Result) error {
	if !e.realmAnswers {
		return noRealm
	}
	if e.wanted == nil {
		return noSettings
	}
	query := url.Values{
		"client_id": {identity.CookieClient}, "redirect_uri": {e.settings.PublicURL + "/api/v1/auth/callback"}, "response_type": {"code"},
		"scope": {"openid"}, "code_challenge_method": {"S256"}, "code_challenge": {strings.Repeat("0", 43)},
	}
	status, page, err := fetch(ctx, e.settings.Keycloak.InternalRealmURL()+"/protocol/openid-connect/auth?"+query.Encode(), nil)
	if err != nil {
		return err
	}
	if status != http.StatusOK {
		result.fail(fmt.Sprintf("the login page answers with status %d", status), "Run `coachid realm apply`; if that does not help, Keycloak's log names the cause.")
		return nil
	}
	e.loginPage = string(page)
	theme := e.wanted.Text("loginTheme")
	if !strings.Contains(e.loginPage, "/login/"+theme+"/") {
		result.fail("the login page does not use the theme "+theme, "Copy it into Keycloak's themes folder, restart Keycloak and run `coachid realm apply`.")
	}
	result.pass("the login page uses " + theme)
	return nil
}

func (e *examination) checkPlan(ctx context.Context, result *Result) error {
	if err := e.needAdmin(); err != nil {
		return err
	}
	if e.wanted == nil {
		return noSettings
	}
	plan, err := realm.Compare(ctx, e.settings)
	if err != nil {
		return err
	}
	if e.plan = plan; len(plan) > 0 {
		result.warn(fmt.Sprintf("the realm differs from the settings (changes: %d)", len(plan)), "Read `coachid realm plan`, then run `coachid realm apply`.")
	}
	result.pass("the realm matches the settings")
	return nil
}

// unsafeSettings are values of the realm's settings that break a promise of coachid's.
var unsafeSettings = []struct{ setting, value, harm string }{
	{"verifyEmail", "false", "anyone can hold an account under another's address"},
	{"duplicateEmailsAllowed", "true", "two accounts can share an address"},
	{"editUsernameAllowed", "true", "anyone can take another's address as a username"},
	{"registrationEmailAsUsername", "true", "people without an email cannot sign in"},
	{"bruteForceProtected", "false", "passwords can be guessed without limit"},
	{"revokeRefreshToken", "false", "a stolen refresh token keeps working unnoticed"},
}

const (
	shortestPassword   = 12
	longestAccessToken = 900
)

var lengthPolicy = regexp.MustCompile(`\blength\((\d+)\)`)

func (e *examination) checkSafety(ctx context.Context, result *Result) error {
	live, err := e.liveRealm(ctx)
	if err != nil {
		return err
	}
	for _, unsafe := range unsafeSettings {
		if live.Text(unsafe.setting) == unsafe.value {
			result.fail(fmt.Sprintf("%s is %s: %s", unsafe.setting, unsafe.value, unsafe.harm), overlayRemedy)
		}
	}
	if live.Text("sslRequired") == "none" {
		result.localOnly(onLoopback(e.settings.Keycloak.URL), "the realm takes passwords over plain HTTP", overlayRemedy)
	}
	if policy := lengthPolicy.FindStringSubmatch(live.Text("passwordPolicy")); policy == nil || number(policy[1]) < shortestPassword {
		result.fail(fmt.Sprintf("a password may have fewer than %d characters", shortestPassword), overlayRemedy)
	}
	if seconds := number(live.Text("accessTokenLifespan")); seconds > longestAccessToken {
		result.warn(fmt.Sprintf("access tokens live %d seconds, and services that verify them offline see no sign-out until then", seconds), overlayRemedy)
	}
	given, err := e.reader().DefaultRoles(ctx)
	if err != nil {
		return err
	}
	if len(given) > 0 {
		result.fail("every user gets "+given.String()+" in their tokens", "Take that out of the realm's default roles in Keycloak's console.")
	}
	if err := e.checkClientSafety(ctx, result); err != nil {
		return err
	}
	if e.plan == nil {
		return noPlan
	}
	for _, change := range e.plan {
		if guardsLogins(change) {
			result.fail(change.Resource+" differs in what guards sign-in", applyRemedy)
		}
	}
	result.pass("nothing unsafe found")
	return nil
}

// guardsLogins picks the changes that can open a way around a password, a second factor or a verification.
func guardsLogins(change realm.Change) bool {
	return strings.HasPrefix(change.Resource, "flow ") || slices.ContainsFunc(change.Fields, func(d realm.Difference) bool {
		return strings.Contains(d.Field, "Flow") || strings.Contains(d.Field, "permissions.edit") ||
			(change.Resource == "required action UPDATE_EMAIL" && d.Field == "enabled")
	})
}

func (e *examination) checkClientSafety(ctx context.Context, result *Result) error {
	clients, err := e.liveClients(ctx)
	if err != nil {
		return err
	}
	for _, client := range clients.Objects("clients") {
		if client.Text("enabled") == "true" && (client.Text("directAccessGrantsEnabled") == "true" || client.Text("implicitFlowEnabled") == "true") {
			result.fail(fmt.Sprintf("the client %q allows the password or the implicit grant", client.Text("clientId")),
				"Run `coachid realm apply` for coachid's own clients; for others, turn both off in Keycloak's console.")
		}
	}
	return e.eachUserClient(ctx, result, func(name string, client realm.Object) error {
		if client.Object("attributes").Text("pkce.code.challenge.method") != "S256" {
			result.fail(name+" does not require PKCE with S256", overlayRemedy)
		}
		if strings.Contains(client.Text("redirectUris"), "*") {
			result.fail(name+" has a wildcard among its redirect URIs", overlayRemedy)
		}
		if slices.Contains(slices.Concat(client.List("defaultClientScopes"), client.List("optionalClientScopes")), "offline_access") {
			result.fail(name+" can get offline tokens, which outlive a sign-out", overlayRemedy)
		}
		return nil
	})
}

// number reads a whole number, and is 0 for anything else.
func number(text string) int {
	value, _ := strconv.Atoi(text)
	return value
}
