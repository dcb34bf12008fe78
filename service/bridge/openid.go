package bridge

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"net/http"
	"regexp"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/crypto"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"coachid/service/messages"
	"coachid/service/secret"
)

// openID is the bridge as Keycloak sees it. zitadel/oidc parses and validates the
// requests, and refuses every grant and endpoint that has no method here.
type openID struct {
	op.UnimplementedServer
	*logins
	issuer string
	client keycloakClient
	// starts gives, for each provider that is set up, where its login begins.
	starts map[string]func(*login) string
}

func serveOpenID(mux *http.ServeMux, logins *logins, starts map[string]func(*login) string) {
	server := &openID{logins: logins, issuer: logins.Settings.PublicURL + "/bridge", starts: starts}
	for provider := range starts {
		server.client.redirectURIs = append(server.client.redirectURIs, logins.redirectURI(provider))
	}
	endpoints := op.Endpoints{Authorization: op.NewEndpoint("authorize"), Token: op.NewEndpoint("token"), JwksURI: op.NewEndpoint("keys")}
	handler := http.StripPrefix("/bridge", op.RegisterServer(server, endpoints, op.WithServerCORSOptions(nil)))
	for _, route := range []string{"GET /bridge/authorize", "POST /bridge/token", "GET /bridge/keys", "GET /bridge" + oidc.DiscoveryEndpoint} {
		mux.Handle(route, http.MaxBytesHandler(handler, maxForm))
	}
}

func (o *openID) Discovery(context.Context, *op.Request[struct{}]) (*op.Response, error) {
	return op.NewResponse(&oidc.DiscoveryConfiguration{
		Issuer:                            o.issuer,
		AuthorizationEndpoint:             o.issuer + "/authorize",
		TokenEndpoint:                     o.issuer + "/token",
		JwksURI:                           o.issuer + "/keys",
		ResponseTypesSupported:            []string{string(oidc.ResponseTypeCode)},
		GrantTypesSupported:               o.client.GrantTypes(),
		SubjectTypesSupported:             []string{"public"},
		IDTokenSigningAlgValuesSupported:  []string{string(signingAlgorithm)},
		TokenEndpointAuthMethodsSupported: []oidc.AuthMethod{o.client.AuthMethod()},
		CodeChallengeMethodsSupported:     []oidc.CodeChallengeMethod{oidc.CodeChallengeMethodS256},
	}), nil
}

func (o *openID) Keys(ctx context.Context, _ *op.Request[struct{}]) (*op.Response, error) {
	keys, err := signingKeys(ctx, o.Deps)
	if err != nil {
		return nil, serverError(err)
	}
	var set jose.JSONWebKeySet
	for _, key := range keys {
		set.Keys = append(set.Keys, key.Public())
	}
	return op.NewResponse(set), nil
}

func (o *openID) VerifyAuthRequest(_ context.Context, r *op.Request[oidc.AuthRequest]) (*op.ClientRequest[oidc.AuthRequest], error) {
	if r.Data.ClientID != clientID {
		return nil, oidc.ErrInvalidClient().WithDescription("the bridge's only client is %s", clientID)
	}
	return &op.ClientRequest[oidc.AuthRequest]{Request: r, Client: o.client}, nil
}

var (
	printable     = regexp.MustCompile(`^[ -~]*$`)
	s256Challenge = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)
)

// maxStateAndNonce leaves room for Keycloak's state, which wraps the app's own state and redirect URI.
const maxStateAndNonce = 8 << 10

func (o *openID) Authorize(ctx context.Context, r *op.ClientRequest[oidc.AuthRequest]) (*op.Redirect, error) {
	request, provider := r.Data, r.Form.Get("provider")
	echoed := request.State + request.Nonce
	switch {
	case o.starts[provider] == nil || request.RedirectURI != o.redirectURI(provider):
		return nil, oidc.ErrInvalidRequest().WithDescription("provider must be the alias of the broker in redirect_uri")
	case request.CodeChallengeMethod != oidc.CodeChallengeMethodS256 || !s256Challenge.MatchString(request.CodeChallenge):
		return nil, oidc.ErrInvalidRequest().WithDescription("PKCE with S256 is required")
	case len(echoed) > maxStateAndNonce || !printable.MatchString(echoed):
		return nil, oidc.ErrInvalidRequest().WithDescription("state and nonce must be printable ASCII, of %d bytes at most", maxStateAndNonce)
	case slices.Contains(request.Prompt, oidc.PromptNone):
		return nil, oidc.ErrLoginRequired()
	}
	l := &login{
		ID: rand.Text(), Provider: provider, State: request.State, Nonce: request.Nonce, Challenge: request.CodeChallenge,
		Language: messages.Match(r.Form.Get("ui_locales"), r.Header.Get("Accept-Language")),
	}
	browser, setCookie := o.browser(r.Header)
	if err := o.begin(ctx, l, browser); err != nil {
		return nil, serverError(err)
	}
	redirect := op.NewRedirect(o.starts[provider](l))
	redirect.Header.Set("Set-Cookie", setCookie)
	return redirect, nil
}

func (o *openID) VerifyClient(_ context.Context, r *op.Request[op.ClientCredentials]) (op.Client, error) {
	want := secret.Digest(string(o.Settings.Providers.BridgeSecret))
	if r.Data.ClientID != clientID || r.Data.ClientSecret == "" || subtle.ConstantTimeCompare(secret.Digest(r.Data.ClientSecret), want) != 1 {
		refusal := oidc.ErrInvalidClient().WithDescription("the client secret is not COACHID_BRIDGE_CLIENT_SECRET")
		return nil, op.NewStatusError(refusal, http.StatusUnauthorized)
	}
	return o.client, nil
}

func (o *openID) CodeExchange(ctx context.Context, r *op.ClientRequest[oidc.AccessTokenRequest]) (*op.Response, error) {
	l, err := o.redeem(ctx, r.Data.Code)
	if err != nil {
		return nil, serverError(err)
	}
	if l == nil || r.Data.RedirectURI != o.redirectURI(l.Provider) {
		return nil, oidc.ErrInvalidGrant().WithDescription("the code is unknown, used, expired or another broker's")
	}
	if err := op.AuthorizeCodeChallenge(r.Data.CodeVerifier, &oidc.CodeChallenge{Challenge: l.Challenge, Method: oidc.CodeChallengeMethodS256}); err != nil {
		return nil, err
	}
	idToken, err := o.idToken(ctx, l)
	if err != nil {
		return nil, serverError(err)
	}
	// OAuth demands an access token. This one opens nothing.
	response := op.NewResponse(&oidc.AccessTokenResponse{AccessToken: rand.Text(), TokenType: oidc.BearerToken, IDToken: idToken})
	response.Header.Set("Cache-Control", "no-store")
	return response, nil
}

func (o *openID) idToken(ctx context.Context, l *login) (string, error) {
	person, err := unseal[oidc.UserInfo](o.Deps.Keys, personPurpose(l), l.SealedPerson)
	if err != nil {
		return "", err
	}
	keys, err := signingKeys(ctx, o.Deps)
	if err != nil {
		return "", err
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: signingAlgorithm, Key: keys[0]}, (&jose.SignerOptions{}).WithType("JWT"))
	if err != nil {
		return "", err
	}
	now := time.Now()
	claims := oidc.NewIDTokenClaims(o.issuer, person.Subject, nil, now.Add(o.client.IDTokenLifetime()), now, l.Nonce, "", nil, clientID, o.client.ClockSkew())
	claims.SetUserInfo(&person)
	return crypto.Sign(claims, signer)
}

// serverError keeps the cause for the log. Unwrapped, the library would send its text to the caller.
func serverError(cause error) error { return oidc.ErrServerError().WithParent(cause) }
