package session

import (
	"cmp"
	"strings"

	"coachid/service/identity"
)

// Device is what an app says about itself. Every field may be blank.
type Device struct {
	ClientApp   string `json:"clientApp,omitempty"`
	DeviceID    string `json:"deviceId,omitempty"`
	AppVersion  string `json:"appVersion,omitempty"`
	PushTokenID string `json:"pushTokenId,omitempty"`
}

// Check brings the fields into their canonical form.
func (d *Device) Check(faults *identity.Faults) {
	faults.Check("clientApp", &d.ClientApp, identity.Line(100))
	faults.Check("deviceId", &d.DeviceID, identity.Line(500))
	faults.Check("appVersion", &d.AppVersion, identity.Line(100))
	faults.Check("pushTokenId", &d.PushTokenID, identity.Line(1000))
}

// Each list is in order of precedence: browsers and systems name those that they resemble.
var (
	browsers = [][2]string{
		{"Edg", "Edge"}, {"OPR/", "Opera"}, {"SamsungBrowser", "Samsung Internet"}, {"Firefox/", "Firefox"}, {"FxiOS", "Firefox"},
		{"CriOS", "Chrome"}, {"Chrome/", "Chrome"}, {"Safari/", "Safari"},
	}
	systems = [][2]string{
		{"Android", "Android"}, {"okhttp", "Android"}, {"iPhone", "iOS"}, {"iPad", "iOS"}, {"iOS", "iOS"}, {"CFNetwork", "iOS"},
		{"Windows", "Windows"}, {"CrOS", "ChromeOS"}, {"Mac OS", "macOS"}, {"Linux", "Linux"},
	}
)

// deviceLabel is coarse on purpose: it holds no version, so an update is not a new device.
func deviceLabel(userAgent string) string {
	find := func(table [][2]string) string {
		for _, entry := range table {
			if strings.Contains(userAgent, entry[0]) {
				return entry[1]
			}
		}
		return ""
	}
	label := cmp.Or(find(browsers), "App")
	if system := find(systems); system != "" {
		label += " (" + system + ")"
	}
	return label
}
