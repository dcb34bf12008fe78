package devstack

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"time"
)

// keycloakVersion is the release that runs unless DEVSTACK_KEYCLOAK_VERSION names another.
const keycloakVersion = "26.7.3"

var keycloakChecksums = map[string]string{
	"26.7.3": "77657f30b7e90d70f727712ce1c967f430fd6a5e9f458d32d8c6df0635345f47",
	"26.5.6": "fa3dd5df90b9ac006712c2f0991be4e8a6cb30ac538e0439ce2f45fc40f4c692",
}

func keycloakHome(version string) string { return filepath.Join(cacheDir(), "keycloak-"+version) }

// installKeycloak caches an unpacked distribution, already built for PostgreSQL.
func (s *Servers) installKeycloak(ctx context.Context) error {
	version := s.options.keycloakVersion
	checksum, known := keycloakChecksums[version]
	if !known {
		return fmt.Errorf("no checksum is recorded for Keycloak %s", version)
	}
	return install(ctx, keycloakHome(version), func(scratch, staged string) error {
		err := Step(s.options.Progress, "Downloading Keycloak "+version+" (about 170 MB)", func() error {
			archive, err := artifact{"org.keycloak:keycloak-quarkus-dist:" + version + ":tar.gz", checksum}.download(ctx, scratch)
			if err != nil {
				return err
			}
			return finish(command(ctx, "tar", "-xzf", archive, "-C", staged, "--strip-components=1"))
		})
		if err != nil {
			return err
		}
		return Step(s.options.Progress, "Building Keycloak, once", func() error {
			return finish(command(ctx, filepath.Join(staged, "bin", "kc.sh"), "build", "--db=postgres"))
		})
	})
}

// StartKeycloak starts Keycloak on loopback, with the themes of Options.ThemeDir.
func (s *Servers) StartKeycloak(ctx context.Context) error { return s.startKeycloak(ctx, nil, nil) }

// ImportRealm restarts Keycloak with --import-realm on a realm's file, which it fills from env.
func (s *Servers) ImportRealm(ctx context.Context, file string, env []string) error {
	s.Keycloak.Stop()
	link := filepath.Join(keycloakHome(s.options.keycloakVersion), "data", "import", filepath.Base(file))
	defer func() { _ = os.Remove(link) }()
	if err := errors.Join(os.RemoveAll(link), makeSharedDir(filepath.Dir(link)), os.Symlink(file, link)); err != nil {
		return err
	}
	return s.startKeycloak(ctx, []string{"--import-realm"}, env)
}

func (s *Servers) startKeycloak(ctx context.Context, flags, env []string) (err error) {
	if _, err = s.CreateDatabase(ctx, "keycloak"); err != nil {
		return err
	}
	javaOptions := "-Xms256m -Xmx2g"
	if s.options.Hasty {
		javaOptions += " -XX:TieredStopAtLevel=1"
	}
	args := []string{filepath.Join(keycloakHome(s.options.keycloakVersion), "bin", "kc.sh"), "start", "--optimized",
		"--cache=local", "--http-enabled=true", "--http-host=127.0.0.1", "--http-port=" + strconv.Itoa(s.options.KeycloakPort),
		"--hostname=" + s.KeycloakURL, "--spi-theme--folder--dir=" + s.options.ThemeDir}
	if s.options.Hasty {
		// Keycloak refuses a right password while it is still noting that user's last login, and tests sign in back to back.
		args = append(args, "--spi-brute-force-protector--default-brute-force-detector--allow-concurrent-requests=true")
	}
	if s.options.LiveTheme {
		args = append(args, "--spi-theme--cache-themes=false", "--spi-theme--cache-templates=false", "--spi-theme--static-max-age=-1")
	}
	s.Keycloak, err = Command{
		Args: append(args, flags...),
		Env: append([]string{
			"JAVA_OPTS_KC_HEAP=" + javaOptions,
			"KC_DB_URL=jdbc:postgresql://" + loopback(s.postgresPort) + "/keycloak", "KC_DB_USERNAME=coachid", "KC_DB_PASSWORD=" + s.postgresPassword,
			// After a database restart, a dead connection in the pool would cost someone their refresh token.
			"QUARKUS_DATASOURCE_JDBC_VALIDATE_ON_BORROW=true",
			"KC_BOOTSTRAP_ADMIN_USERNAME=" + s.AdminUsername, "KC_BOOTSTRAP_ADMIN_PASSWORD=" + s.AdminPassword,
		}, env...),
		LogFile: s.logFile("keycloak"), lease: s.lease,
	}.Start()
	if err != nil {
		return err
	}
	return s.Keycloak.Await(ctx, Answers("http://"+loopback(s.options.KeycloakPort)+"/realms/master"))
}

// Answers returns a readiness check that wants status 200 from url.
func Answers(url string) func(context.Context) error {
	return func(ctx context.Context) error {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		if err != nil {
			return err
		}
		response, err := (&http.Client{Timeout: 10 * time.Second}).Do(request)
		if err != nil {
			return err
		}
		_ = response.Body.Close()
		if response.StatusCode != http.StatusOK {
			return fmt.Errorf("%s answers %s", url, response.Status)
		}
		return nil
	}
}
