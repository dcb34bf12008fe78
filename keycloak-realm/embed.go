// Package keycloakrealm embeds the realm's definition.
package keycloakrealm

import _ "embed" // for go:embed

// Template is the realm as Keycloak's --import-realm reads it, with ${COACHID_*} variables.
//
//go:embed coachme-realm.json
var Template string
