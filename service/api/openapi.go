package api

import (
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"coachid/service/audit"
	"coachid/service/gate"
	"coachid/service/outbox"
)

func openAPIConfig(version string) huma.Config {
	config := huma.DefaultConfig("coachid", version)
	config.OpenAPIPath, config.DocsPath, config.SchemasPath, config.CreateHooks = "", "", "", nil
	config.AllowAdditionalPropertiesByDefault = true
	config.Components.Schemas = huma.NewMapRegistry("#/components/schemas/", schemaName)
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{
		"bearer": {Type: "http", Scheme: "bearer", BearerFormat: "JWT"},
		"cookie": {Type: "apiKey", In: "cookie", Name: "coachid_session", Description: "__Host-coachid_session over HTTPS. Changes need X-CSRF-Token."},
		"apiKey": {Type: "apiKey", In: "header", Name: "X-API-Key"},
	}
	return config
}

// No list is ever null.
func init() { huma.DefaultArrayNullable = false }

// schemaName tells apart the types that share a name.
func schemaName(kind reflect.Type, hint string) string {
	switch kind {
	case reflect.TypeFor[audit.Event]():
		return "AuditEvent"
	case reflect.TypeFor[outbox.Event]():
		return "WebhookEvent"
	}
	return huma.DefaultSchemaNamer(kind, hint)
}

func (op operation) describe() huma.Operation {
	tag, _, _ := strings.Cut(strings.TrimPrefix(op.path, prefix)[1:], "/")
	described := huma.Operation{
		Method: op.method, Path: op.path, DefaultStatus: op.status, OperationID: op.id, Summary: op.summary, Tags: []string{tag},
		Metadata: map[string]any{"access": op.access},
	}
	if op.access.Who != gate.Machines && op.access.Who != gate.Anyone {
		described.Security = []map[string][]string{{"bearer": {}}, {"cookie": {}}}
	}
	if op.access.Keys {
		described.Security = append(described.Security, map[string][]string{"apiKey": {}})
	}
	return described
}

// document describes an operation that huma does not serve. Parameters alternate between a name and its meaning.
func (a *API) document(op operation, parameters ...string) *huma.Operation {
	described := op.describe()
	described.Responses = map[string]*huma.Response{
		strconv.Itoa(op.status): {Description: http.StatusText(op.status)},
		"default":               {Description: "Error", Content: content[problem](a, gate.ProblemType)},
	}
	for i := 0; i+1 < len(parameters); i += 2 {
		described.Parameters = append(described.Parameters, &huma.Param{Name: parameters[i], In: "query", Description: parameters[i+1], Schema: &huma.Schema{Type: huma.TypeString}})
	}
	return &described
}

func content[T any](a *API, mediaType string) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{mediaType: {Schema: a.huma.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[T](), true, "")}}
}

// documentCookieFlow covers the two routes that browsers navigate to. The pages serve them.
func (a *API) documentCookieFlow() {
	public := gate.Access{Who: gate.Anyone}
	a.huma.OpenAPI().AddOperation(a.document(operation{http.MethodGet, prefix + "/auth/login", http.StatusFound, "login", "Send the browser to Keycloak", public},
		"provider", "email, or a broker's key.", "intent", "register opens the sign-up form.", "returnTo", "A path here, or an address at an allowed origin.",
		"prompt", "login asks for credentials even in a live session.", "action", "password, email, totp, recovery-codes, passkey, or link with a provider."))
	a.huma.OpenAPI().AddOperation(a.document(operation{http.MethodGet, prefix + "/auth/callback", http.StatusFound, "callback", "Finish a login; Keycloak sends the browser here", public}))
}

// documentOptionalFields says in the document what the routes do: they take null for a field that may be left out.
func (a *API) documentOptionalFields() {
	document := a.huma.OpenAPI()
	for _, path := range document.Paths {
		for _, op := range []*huma.Operation{path.Post, path.Put, path.Patch} {
			if op == nil || op.RequestBody == nil || op.RequestBody.Content["application/json"] == nil {
				continue
			}
			schema := document.Components.Schemas.SchemaFromRef(op.RequestBody.Content["application/json"].Schema.Ref)
			for name, field := range schema.Properties {
				field.Nullable = !slices.Contains(schema.Required, name)
			}
		}
	}
}
