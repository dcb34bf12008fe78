package realm

import "slices"

// kind says how the admin API holds one sort of thing. A route is a method and
// a path below the realm. In it {field} is a field of the thing itself, and
// {kind/field} one of the live thing of that kind that it belongs to.
type kind struct {
	name string
	// field holds the wanted things in their parent.
	field string
	// keys are the fields that can name a thing. A kind without any has one thing per parent.
	keys                 []string
	list, create, update string
	// remove is set where the declared things must be the only ones.
	remove string
	// fixed is a field that only a new thing can have changed.
	fixed string
	// catalog lists what can be attached, for a kind whose things are links to others.
	catalog string
	// batched routes take a list of things.
	batched bool
	// keep picks this kind's things from the list.
	keep func(Object) bool
	// childrenFirst keeps a thing from coming into use before its parts are there.
	childrenFirst bool
	children      []*kind
}

// creation is the field of a wanted thing with the body that creates it, where that is not the thing itself.
const creation = "(creation)"

var (
	byName = []string{"name"}

	realmKind = &kind{name: "realm", field: "realm", childrenFirst: true, update: "PUT ", children: []*kind{
		{name: "role", field: "roles", keys: byName, list: "roles?briefRepresentation=false", create: "POST roles", update: "PUT roles-by-id/{id}"},
		{
			name: "scope", field: "clientScopes", keys: byName, list: "client-scopes", create: "POST client-scopes", update: "PUT client-scopes/{id}",
			children: []*kind{protocolMappers("client-scopes/{scope/id}")},
		},
		{
			name: "required action", field: "requiredActions", keys: []string{"alias"}, list: "authentication/required-actions",
			create: "POST authentication/register-required-action", update: "PUT authentication/required-actions/{alias}",
		},
		{
			name: "flow", field: "authenticationFlows", keys: []string{"alias"}, list: "authentication/flows",
			create: "POST authentication/flows", update: "PUT authentication/flows/{id}", children: []*kind{flowSteps()},
		},
		{
			name: "client", field: "clients", keys: []string{"clientId"}, list: "clients?clientId={clientId}", create: "POST clients", update: "PUT clients/{id}",
			children: []*kind{
				scopeLinks("optional scope", "optionalClientScopes", "clients/{client/id}/optional-client-scopes"),
				scopeLinks("default scope", "defaultClientScopes", "clients/{client/id}/default-client-scopes"),
				protocolMappers("clients/{client/id}"),
			},
		},
		{name: "user", field: "users", keys: []string{"username"}, list: "users?exact=true&username={username}", children: []*kind{
			roleLinks("realmRoles", "users/{user/id}/role-mappings/realm", "roles"),
			{name: "client", field: "clientRoles", keys: []string{"clientId"}, list: "clients?clientId={clientId}", children: []*kind{
				roleLinks("roles", "users/{user/id}/role-mappings/clients/{client/id}", "clients/{client/id}/roles"),
			}},
		}},
		{name: "user profile", field: "userProfile", list: "users/profile", update: "PUT users/profile"},
		{
			name: "broker", field: "identityProviders", keys: []string{"alias"}, list: "identity-provider/instances?search={alias}",
			create: "POST identity-provider/instances", update: "PUT identity-provider/instances/{alias}", fixed: "providerId", childrenFirst: true,
			children: []*kind{{
				name: "mapper", field: "mappers", keys: byName, list: "identity-provider/instances/{broker/alias}/mappers",
				create: "POST identity-provider/instances/{broker/alias}/mappers", update: "PUT identity-provider/instances/{broker/alias}/mappers/{id}",
			}},
		},
	}}
)

func protocolMappers(owner string) *kind {
	path := owner + "/protocol-mappers/models"
	return &kind{name: "mapper", field: "protocolMappers", keys: byName, list: path, create: "POST " + path, update: "PUT " + path + "/{id}"}
}

func scopeLinks(name, field, path string) *kind {
	return &kind{name: name, field: field, keys: byName, catalog: "client-scopes", list: path, create: "PUT " + path + "/{id}", remove: "DELETE " + path + "/{id}"}
}

func roleLinks(field, path, catalog string) *kind {
	return &kind{name: "role", field: field, keys: byName, catalog: catalog, batched: true, list: path, create: "POST " + path, remove: "DELETE " + path}
}

// flowSteps describes the steps of a flow, and of its sub-flows to any depth.
// Keycloak adds a step disabled, so it takes effect only once it is complete.
func flowSteps() *kind {
	stepsOf := func(flow string) *kind {
		path := "authentication/flows/" + flow + "/executions"
		return &kind{
			name: "step", field: "steps", keys: []string{"providerId", "displayName"}, childrenFirst: true,
			list: path, create: "POST " + path + "/{sort}", update: "PUT " + path, remove: "DELETE authentication/executions/{id}",
			keep: func(step Object) bool { return step.Text("level") == "0" },
		}
	}
	top, nested := stepsOf("{flow/alias}"), stepsOf("{step/displayName}")
	top.children = []*kind{nested, {
		name: "settings", field: "settings", list: "authentication/config/{step/authenticationConfig}",
		create: "POST authentication/executions/{step/id}/config", update: "PUT authentication/config/{id}",
	}}
	nested.children = top.children
	return top
}

// things returns the wanted things of this kind. A link may be just its name.
func (k *kind) things(parent Object) (things []Object) {
	if only := parent.Object(k.field); only != nil {
		return []Object{only}
	}
	for _, item := range parent.List(k.field) {
		thing, is := item.(Object)
		if !is {
			thing = Object{"name": item}
		}
		things = append(things, thing)
	}
	return things
}

// key returns the field that names a thing, and is empty for a kind without keys.
func (k *kind) key(thing Object) string {
	if at := slices.IndexFunc(k.keys, func(key string) bool { return thing.Text(key) != "" }); at >= 0 {
		return k.keys[at]
	}
	return ""
}

// own returns a wanted thing without its children.
func (k *kind) own(thing Object) Object {
	fields := cloneFields(thing)
	delete(fields, creation)
	for _, child := range k.children {
		delete(fields, child.field)
	}
	return fields
}

// arrange nests an export's flat lists as the kinds above expect them.
func arrange(document Object) Object {
	realm := cloneFields(document)
	realm[creation] = forImport(document)
	for _, moved := range []string{"authenticatorConfig", "identityProviderMappers"} {
		delete(realm, moved)
	}
	// These steer only the import. On a realm that exists they are the operator's.
	delete(realm.Object("attributes"), "CreateDefaultClientScopes")
	delete(realm.Object("attributes"), "coachid.created")
	isOffline := func(item Value) bool { return identify(item) == "offline_access" }
	realm["roles"] = slices.DeleteFunc(realm.Object("roles").List("realm"), isOffline)
	realm["clientScopes"] = slices.DeleteFunc(realm.List("clientScopes"), isOffline)

	for _, action := range realm.Objects("requiredActions") {
		action[creation] = Object{"providerId": action["alias"], "name": action["name"]}
	}
	var flows List
	for _, flow := range realm.Objects("authenticationFlows") {
		if flow.Text("topLevel") == "true" {
			flow["steps"] = arrangeSteps(document, flow)
			delete(flow, "authenticationExecutions")
			flows = append(flows, flow)
		}
	}
	realm["authenticationFlows"] = flows
	for _, user := range realm.Objects("users") {
		var sources List
		for _, client := range sortedKeys(user.Object("clientRoles")) {
			sources = append(sources, Object{"clientId": client, "roles": user.Object("clientRoles")[client]})
		}
		user["clientRoles"] = sources
	}
	for _, broker := range realm.Objects("identityProviders") {
		// Nobody may sign in through it before its mappers exist.
		broker[creation] = merge(broker, Object{"enabled": false})
		broker["mappers"] = slices.DeleteFunc(cloneItems(document.List("identityProviderMappers")), func(item Value) bool {
			mapper, _ := item.(Object)
			return mapper.Text("identityProviderAlias") != broker.Text("alias")
		})
	}
	return realm
}

func arrangeSteps(document, flow Object) List {
	steps := List{}
	for _, execution := range flow.Objects("authenticationExecutions") {
		step := Object{"requirement": execution["requirement"], "priority": execution["priority"]}
		body := Object{"sort": "execution", "provider": execution["authenticator"], "priority": execution["priority"]}
		if inner := document.Find("authenticationFlows", "alias", execution.Text("flowAlias")); inner != nil {
			step["displayName"], step["steps"] = inner["alias"], arrangeSteps(document, inner)
			body["sort"], body["alias"], body["type"] = "flow", inner["alias"], inner["providerId"]
		} else {
			step["providerId"] = execution["authenticator"]
		}
		if settings := document.Find("authenticatorConfig", "alias", execution.Text("authenticatorConfig")); settings != nil {
			step["settings"] = Object{"config": settings["config"], creation: settings}
		}
		step[creation] = body
		steps = append(steps, step)
	}
	return steps
}
