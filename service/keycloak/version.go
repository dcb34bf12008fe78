package keycloak

import (
	"context"
	"fmt"
)

// Version is Keycloak's version, as in 26.7.3.
type Version string

// Version reads the server's version. It is empty for an account that may not see it.
func (c *Client) Version(ctx context.Context) (Version, error) {
	info, err := Get[struct{ SystemInfo struct{ Version Version } }](ctx, c, "/admin/serverinfo")
	return info.SystemInfo.Version, err
}

// Before reports whether the version is known, and older than a release.
func (v Version) Before(major, minor int) bool {
	var ownMajor, ownMinor int
	_, err := fmt.Sscanf(string(v), "%d.%d", &ownMajor, &ownMinor)
	return err == nil && (ownMajor < major || (ownMajor == major && ownMinor < minor))
}
