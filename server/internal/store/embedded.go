package store

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
	natsserver "github.com/nats-io/nats-server/v2/server"
)

const maxEmbeddedPayload = 8 << 20

// embedded is a JetStream server inside this process, with no open port.
type embedded struct {
	directory string
	logger    *slog.Logger
	lock      *flock.Flock
	server    atomic.Pointer[natsserver.Server]
}

func embed(directory string, logger *slog.Logger) (*embedded, error) {
	formatFile := filepath.Join(directory, "FORMAT")
	version, err := os.ReadFile(formatFile)
	fresh := errors.Is(err, fs.ErrNotExist)
	if fresh {
		err = os.MkdirAll(directory, 0o700)
	} else if err == nil {
		err = checkFormat(string(version))
	}
	if err != nil {
		return nil, err
	}
	// The system gives the lock up when the process ends, however it ends.
	e := &embedded{directory: directory, logger: logger, lock: flock.New(filepath.Join(directory, "LOCK"))}
	if locked, err := e.lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, ErrInUse
	}
	if fresh {
		err = writeWhole(formatFile, fmt.Appendln(nil, Format))
	}
	if err == nil {
		err = e.start()
	}
	if err != nil {
		e.close()
		return nil, err
	}
	return e, nil
}

// writeWhole leaves either no file or all of it, even after a crash.
func writeWhole(path string, data []byte) error {
	file, err := os.Create(path + ".new")
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// start starts a server, in place of any that is running.
func (e *embedded) start() error {
	e.stop()
	server, err := natsserver.NewServer(&natsserver.Options{
		ServerName: "markovcast", DontListen: true, NoSigs: true, DisableJetStreamBanner: true,
		JetStream: true, StoreDir: e.directory, JetStreamMaxStore: math.MaxInt64 / 2, JetStreamMaxMemory: 256 << 20,
		MaxPayload: maxEmbeddedPayload, MaxPending: 32 * maxEmbeddedPayload,
		// Otherwise JetStream acknowledges a write up to two minutes before it syncs.
		SyncAlways: true,
	})
	if err != nil {
		return err
	}
	log := &serverLog{logger: e.logger}
	server.SetLogger(log, false, false)
	e.server.Store(server)
	server.Start()
	if fatal := log.fatal.Load(); fatal != nil {
		return errors.New(*fatal)
	}
	if !server.ReadyForConnections(time.Minute) {
		return errors.New("JetStream did not start")
	}
	return nil
}

// InProcessConn implements nats.InProcessConnProvider, across restarts.
func (e *embedded) InProcessConn() (net.Conn, error) { return e.server.Load().InProcessConn() }

func (e *embedded) stop() {
	if server := e.server.Load(); server != nil {
		server.Shutdown()
		server.WaitForShutdown()
	}
}

func (e *embedded) close() {
	e.stop()
	_ = e.lock.Close() // the process's end would release it too
}

// serverLog passes on the server's warnings and errors.
type serverLog struct {
	logger *slog.Logger
	fatal  atomic.Pointer[string]
}

func (l *serverLog) Warnf(format string, v ...any) {
	l.logger.Warn("store", "detail", fmt.Sprintf(format, v...))
}

func (l *serverLog) Errorf(format string, v ...any) {
	l.logger.Error("store", "detail", fmt.Sprintf(format, v...))
}

func (l *serverLog) Fatalf(format string, v ...any) { l.fatal.Store(new(fmt.Sprintf(format, v...))) }
func (*serverLog) Noticef(string, ...any)           {}
func (*serverLog) Debugf(string, ...any)            {}
func (*serverLog) Tracef(string, ...any)            {}
