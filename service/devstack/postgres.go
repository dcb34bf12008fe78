package devstack

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5"
)

const postgresVersion = "17.5.0"

var postgresBuilds = map[string]struct{ platform, sha256 string }{
	"linux/amd64":  {"linux-amd64", "646f3269075d1a23904127374e3cdbcef96beb32979fedee25d835877400fcbe"},
	"linux/arm64":  {"linux-arm64v8", "e02f27ff50ff2d90b6541d54f3f108505aacd84ea53c2890e976a684bfea2752"},
	"darwin/amd64": {"darwin-amd64", "fb70f783928e77c3d6ef5ca8ed644f1ac502f740fcfc032a375c8347820f2bdd"},
	"darwin/arm64": {"darwin-arm64v8", "e9d3398e10c2ec926395498b03e75ad1a24eeaed82895e756a7e173b202cf6de"},
}

// installedPostgres returns the bin folder of an installed PostgreSQL 15 or later, if any.
func installedPostgres() string {
	if os.Getenv("DEVSTACK_POSTGRES") == "download" {
		return ""
	}
	candidates, _ := filepath.Glob("/usr/lib/postgresql/*/bin/postgres")
	slices.Reverse(candidates)
	if path, err := exec.LookPath("postgres"); err == nil {
		candidates = slices.Insert(candidates, 0, path)
	}
	for _, path := range candidates {
		path, _ = filepath.EvalSymlinks(path)
		output, _ := command(context.Background(), path, "--version").Output()
		var major int
		_, _ = fmt.Sscanf(string(output), "postgres (PostgreSQL) %d", &major)
		if bin := filepath.Dir(path); major >= 15 && exists(filepath.Join(bin, "initdb")) {
			return bin
		}
	}
	return ""
}

// cachedPostgres is where downloaded binaries go. Root's home is closed to the user that runs them.
func cachedPostgres() string {
	dir := cacheDir()
	if os.Geteuid() == 0 {
		dir = "/var/cache/coachid"
	}
	return filepath.Join(dir, "postgres-"+postgresVersion)
}

func (s *Servers) findPostgres(ctx context.Context) (string, error) {
	if bin := installedPostgres(); bin != "" {
		return bin, nil
	}
	return filepath.Join(cachedPostgres(), "bin"), install(ctx, cachedPostgres(), func(scratch, staged string) error {
		build, known := postgresBuilds[runtime.GOOS+"/"+runtime.GOARCH]
		if !known {
			return errors.New("there is no PostgreSQL download for this platform: install PostgreSQL 15 or later")
		}
		return Step(s.options.Progress, "Downloading PostgreSQL "+postgresVersion, func() error {
			coordinates := "io.zonky.test.postgres:embedded-postgres-binaries-" + build.platform + ":" + postgresVersion
			jar, err := artifact{coordinates, build.sha256}.download(ctx, scratch)
			if err != nil {
				return err
			}
			return unpackPostgres(ctx, jar, staged)
		})
	})
}

func unpackPostgres(ctx context.Context, jar, into string) error {
	archive, err := zip.OpenReader(jar)
	if err != nil {
		return err
	}
	defer func() { _ = archive.Close() }()
	names, _ := fs.Glob(archive, "*.txz")
	if len(names) != 1 {
		return errors.New("the download holds no PostgreSQL archive")
	}
	tar := command(ctx, "tar", "-xJf", "-", "-C", into)
	if tar.Stdin, err = archive.Open(names[0]); err != nil {
		return err
	}
	return finish(tar)
}

// postgresUser is nil unless this is root, as which PostgreSQL refuses to run.
func postgresUser() *syscall.Credential {
	if os.Geteuid() != 0 {
		return nil
	}
	nobody := &syscall.Credential{Uid: 65534, Gid: 65534}
	if account, err := user.Lookup("postgres"); err == nil {
		_, _ = fmt.Sscan(account.Uid+" "+account.Gid, &nobody.Uid, &nobody.Gid)
	}
	return nobody
}

// postgresHome returns a folder that owner can use. Where the state folder lies
// behind a closed one, such as root's home, it holds a link to one in /var/tmp.
func (s *Servers) postgresHome(ctx context.Context, owner *syscall.Credential) (home string, err error) {
	link := filepath.Join(s.options.Dir, "postgres")
	if home, err = filepath.EvalSymlinks(link); err == nil {
		return home, nil
	}
	_ = os.Remove(link)
	probe := command(ctx, "test", "-x", s.options.Dir)
	probe.Dir, probe.SysProcAttr.Credential = "/", owner
	if probe.Run() == nil {
		home, err = link, os.Mkdir(link, 0o700)
	} else if home, err = os.MkdirTemp("/var/tmp", "coachid-postgres-"); err == nil {
		err = os.Symlink(home, link)
	}
	if err != nil {
		return "", err
	}
	return home, giveTo(owner, home)
}

func giveTo(owner *syscall.Credential, path string) error {
	if owner == nil {
		return nil
	}
	return os.Chown(path, int(owner.Uid), int(owner.Gid))
}

func (s *Servers) initPostgres(ctx context.Context, home string, owner *syscall.Credential) error {
	passwordFile, staged := filepath.Join(home, "password"), filepath.Join(home, "data.partial")
	err := errors.Join(os.RemoveAll(staged), os.WriteFile(passwordFile, []byte(s.postgresPassword), 0o600), giveTo(owner, passwordFile))
	if err != nil {
		return err
	}
	// In the plain C locale, searches know no letter beyond ASCII.
	letters := "C.UTF-8"
	if runtime.GOOS == "darwin" {
		letters = "en_US.UTF-8"
	}
	initdb := command(ctx, filepath.Join(s.postgresBin, "initdb"), "--pgdata", staged, "--username", "coachid",
		"--pwfile", passwordFile, "--auth", "scram-sha-256", "--encoding", "UTF8", "--locale", "C", "--lc-ctype", letters)
	initdb.Dir, initdb.SysProcAttr.Credential = "/", owner
	if err := finish(initdb); err != nil {
		return err
	}
	return errors.Join(os.Remove(passwordFile), os.Rename(staged, filepath.Join(home, "data")))
}

// StartPostgres starts PostgreSQL, making its data folder if there is none.
func (s *Servers) StartPostgres(ctx context.Context) error {
	owner := postgresUser()
	home, err := s.postgresHome(ctx, owner)
	if err != nil {
		return err
	}
	data := filepath.Join(home, "data")
	if !exists(data) {
		if err := s.initPostgres(ctx, home, owner); err != nil {
			return err
		}
	}
	// The lease proves that no earlier server runs, and after a crash its process id may name another program.
	_ = os.Remove(filepath.Join(data, "postmaster.pid"))
	args := []string{filepath.Join(s.postgresBin, "postgres"), "-D", data, "-p", strconv.Itoa(s.postgresPort), "-c", "listen_addresses=127.0.0.1",
		"-c", "unix_socket_directories=", "-c", "max_connections=600", "-c", "shared_buffers=256MB"}
	if s.options.Hasty {
		args = append(args, "-c", "fsync=off")
	}
	s.Postgres, err = Command{Args: args, LogFile: s.logFile("postgres"), stopSignal: "INT", user: owner, lease: s.lease}.Start()
	if err != nil {
		return err
	}
	return s.Postgres.Await(ctx, func(ctx context.Context) error { return s.exec(ctx, "SELECT 1") })
}

// DatabaseURL returns the address of a database on the stack's server.
func (a Access) DatabaseURL(name string) string {
	address, _ := url.Parse(a.PostgresURL)
	address.Path = "/" + name
	return address.String()
}

// CreateDatabase makes a database unless it exists, and returns its address.
func (a Access) CreateDatabase(ctx context.Context, name string) (string, error) {
	err := a.exec(ctx, "CREATE DATABASE "+pgx.Identifier{name}.Sanitize())
	if err != nil && !strings.Contains(err.Error(), "SQLSTATE 42P04") {
		return "", err
	}
	return a.DatabaseURL(name), nil
}

// DropDatabase removes a database, whoever is connected to it.
func (a Access) DropDatabase(ctx context.Context, name string) error {
	return a.exec(ctx, "DROP DATABASE IF EXISTS "+pgx.Identifier{name}.Sanitize()+" WITH (FORCE)")
}

func (a Access) exec(ctx context.Context, statement string) error {
	conn, err := pgx.Connect(ctx, a.DatabaseURL("postgres"))
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, statement)
	return errors.Join(err, conn.Close(ctx))
}
