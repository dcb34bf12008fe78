// Package themes embeds the Keycloak theme.
package themes

import "embed"

// Files holds the folder coachme, as Keycloak expects it under themes/.
//
//go:embed coachme
var Files embed.FS
