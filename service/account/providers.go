package account

import (
	"cmp"
	"errors"
	"net/url"
	"slices"
	"strings"

	"coachid/service/identity"
	"coachid/service/messages"
	"coachid/service/session"
)

// Audience says who is asking for the ways to sign in.
type Audience struct {
	Platform string `query:"platform" doc:"web (the default), ios or android."`
	App      string `query:"app" doc:"coach (the default) or client."`
	Locale   string `query:"locale"`
	Region   string `query:"region" doc:"A two-letter country code."`
}

func (a *Audience) check() error {
	var faults identity.Faults
	if a.Platform = cmp.Or(strings.ToLower(identity.Trim(a.Platform)), "web"); !slices.Contains([]string{"web", "ios", "android"}, a.Platform) {
		faults.Add("platform", errors.New("must be web, ios or android"))
	}
	if a.App = cmp.Or(strings.ToLower(identity.Trim(a.App)), "coach"); a.App != "coach" && a.App != "client" {
		faults.Add("app", errors.New("must be coach or client"))
	}
	faults.Check("locale", &a.Locale, identity.Optional(identity.Locale))
	a.Region = strings.ToLower(identity.Trim(a.Region))
	return faults.Err()
}

// Provider is one way to sign in.
type Provider struct {
	Key              string   `json:"key" enum:"email,google,apple,telegram,whatsapp"`
	Label            string   `json:"label"`
	Scopes           []string `json:"scopes"`
	AuthorizationURL string   `json:"authorizationUrl" doc:"The app adds its PKCE challenge, state and redirect URI."`
}

// CurrentTerms are the documents that a new user accepts.
type CurrentTerms struct {
	TermsVersion   string `json:"termsVersion"`
	PrivacyVersion string `json:"privacyVersion"`
	TermsURL       string `json:"termsUrl"`
	PrivacyURL     string `json:"privacyUrl"`
}

// SignInOptions is what an app shows before anyone has signed in.
type SignInOptions struct {
	Providers []Provider   `json:"providers"`
	Terms     CurrentTerms `json:"terms"`
}

// SignInOptions lists the providers that have credentials and are not hidden from this audience.
func (s *Service) SignInOptions(audience Audience) (SignInOptions, error) {
	terms := s.Settings.Terms
	options := SignInOptions{Providers: []Provider{}, Terms: CurrentTerms{terms.Version, terms.PrivacyVersion, terms.URL, terms.PrivacyURL}}
	if err := audience.check(); err != nil {
		return options, err
	}
	client := identity.CoachMobile
	if audience.App == "client" {
		client = identity.ClientMobile
	} else if audience.Platform == "web" {
		client = identity.CoachWeb
	}
	language := messages.Match(audience.Locale)
	for _, key := range slices.Concat(identity.Brokers, []string{identity.EmailProvider}) {
		query := url.Values{"client_id": {client}, "response_type": {"code"}, "scope": {strings.Join(session.Scopes, " ")}}
		if audience.Locale != "" {
			query.Set("ui_locales", string(language))
		}
		if key != identity.EmailProvider {
			query.Set("kc_idp_hint", key)
		}
		if (key == identity.EmailProvider || s.Settings.Providers.Enabled(key)) && !s.isHidden(key, audience) {
			options.Providers = append(options.Providers, Provider{
				Key: key, Label: language.Text("provider.continue", language.Text("provider."+key)), Scopes: session.Scopes,
				AuthorizationURL: s.Settings.Keycloak.Issuer() + "/protocol/openid-connect/auth?" + query.Encode(),
			})
		}
	}
	return options, nil
}

func (s *Service) isHidden(provider string, audience Audience) bool {
	return slices.ContainsFunc(s.Settings.Providers.Hidden, func(rule string) bool {
		actual := []string{provider, audience.Platform, audience.Region}
		for i, part := range strings.Split(rule, ":") {
			if part != "*" && part != actual[i] {
				return false
			}
		}
		return true
	})
}
