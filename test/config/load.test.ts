import { readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { parse } from 'smol-toml'
import t from 'tap'
import { loadConfig } from '../../src/config/load.js'
import { levelOf, parseLogFilter } from '../../src/config/log-filter.js'
import { DEFAULTS } from '../../src/config/schema.js'

const load = (t, content) =>
  loadConfig(join(t.testdir({ 'config.toml': Buffer.from(content) }), 'config.toml'))

t.test('without a file there are the defaults', async (t) => {
  t.strictSame(loadConfig('/nowhere/config.toml'), {
    config: DEFAULTS,
    path: '/nowhere/config.toml',
    found: false,
    warnings: [],
  })
})

t.test('the example and the docs have every key, and the example its default', async (t) => {
  t.same(Object.keys(parse(readFileSync('config.example.toml', 'utf8'))), Object.keys(DEFAULTS))
  t.same(loadConfig('config.example.toml').config, DEFAULTS)
  const docs = readFileSync('docs/configuration.md', 'utf8')
  for (const key of Object.keys(DEFAULTS)) t.match(docs, `\`${key}\``)
})

t.test("the Rust tool's configs read whole", async (t) => {
  const { config, warnings } = load(
    t,
    'instance_timeout = false\narg_parsing = true\nlisten = ["::1", 1]\nconnect = "/run/mux"\npass_environment = ["PATH"]',
  )
  t.match(config, {
    instance_timeout: false,
    listen: { host: '::1', port: 1 },
    connect: { path: '/run/mux' },
    pass_environment: ['PATH'],
  })
  t.same(warnings, [])
})

t.test('a file reads the same however it was saved', async (t) => {
  const text = '# café\ngc_interval = 7\nlisten = ["localhost", 9]\nconnect = "~/mux.sock"\n'
  const expected = {
    ...DEFAULTS,
    gc_interval: 7,
    listen: { host: '127.0.0.1', port: 9 },
    connect: { path: join(homedir(), 'mux.sock') },
  }
  const saved = {
    plain: text,
    'byte-order mark': `\ufeff${text}`,
    CRLF: text.replaceAll('\n', '\r\n'),
    CR: text.replaceAll('\n', '\r'),
    'Latin-1': Buffer.from(text, 'latin1'),
    'UTF-16': Buffer.from(`\ufeff${text}`, 'utf16le'),
    'UTF-16, big-endian': Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  }
  for (const [way, content] of Object.entries(saved)) t.same(load(t, content).config, expected, way)
  t.throws(() => load(t, Buffer.from(text, 'utf16le')), /save the file as UTF-8/, 'UTF-16 without a mark')
})

t.test('a bad value names the file, the line, the key and what is allowed', async (t) => {
  for (const [line, message] of [
    ['gc_interval = 0', /gc_interval must be a whole number of seconds, at least 1; found 0/],
    ['instance_timeout = true', /instance_timeout must be .* or false for never/],
    ['instance_timeout = "300"', /instance_timeout must be a whole number/],
    ['listen = ["127.0.0.1", 70000]', /listen must be .* 1 to 65535/],
    ['connect = "127.0.0.1:27631"', /connect must be .*\["127.0.0.1", 27631\]/],
    [`listen = "/${'x'.repeat(200)}"`, /at most 10\d bytes/],
    ['log_filters = "analysis=loud"', /log_filters must be/],
    ['pass_environment = "PATH"', /pass_environment must be a list/],
    ['auto_start = "no"', /auto_start must be true or false/],
    ['share_worktrees = 1', /share_worktrees must be true or false; found 1/],
    ['sleep_after = 0', /sleep_after must be a whole number of seconds, at least 1, or false for never/],
    ['sleep_after = 1.5', /sleep_after must be a whole number/],
    ['sleep_after = true', /sleep_after must be a whole number/],
    ['log_filters = “info”', /not valid TOML.*straight quotes/],
    [Buffer.from('listen = "/tmp/café"', 'latin1'), /listen is not UTF-8.*Save the file as UTF-8/],
  ]) {
    const content = Buffer.concat([Buffer.from('# first\n'), Buffer.from(line)])
    t.throws(() => load(t, content), new RegExp(`config.toml, line 2: .*${message.source}`))
  }
})

t.test('a table sets the timeout for a path', async (t) => {
  const { config, warnings } = load(
    t,
    `[workspaces."~/large/"]\ninstance_timeout = false\n[workspaces.'/a.b']\ninstance_timeout = 9\ngc_interval = 1\ntimeout = 2`,
  )
  t.strictSame(config.workspaces, {
    [join(homedir(), 'large')]: { instance_timeout: false },
    '/a.b': { instance_timeout: 9 },
  })
  t.match(warnings, [
    /line 5: gc_interval cannot be set for a path/,
    /line 6: .*Did you mean instance_timeout/,
  ])
  t.match(load(t, '[workspaces]\nauto_start = false').warnings, [/line 2: .*above the first table/])
})

t.test('a mistake in such a table names its own line', async (t) => {
  for (const [lines, message] of [
    [
      '[workspaces."/b"]\ninstance_timeout = -1',
      /line 5: instance_timeout must be .* or false for never; found -1/,
    ],
    ['[workspaces."/b"]\ninstance_timeout = "1h"', /line 5: instance_timeout must be a whole number/],
    [
      '[workspaces."src/b"]\ninstance_timeout = 1',
      /line 4: .*must be absolute or start with ~\/; found "src\/b"/,
    ],
    ['[workspaces]\n"/b" = 1', /line 5: workspaces takes a table for each path/],
  ])
    t.throws(
      () => load(t, `instance_timeout = 1\n[workspaces."/a"]\ninstance_timeout = 2\n${lines}`),
      message,
    )
  t.throws(() => load(t, 'instance_timeout = { "/a" = 1 }'), /line 1: .*For one path, write \[workspaces/)
  t.throws(() => load(t, 'workspaces = ["/a"]'), /line 1: workspaces takes a table/)
})

t.test('an unknown key is a warning that suggests the nearest', async (t) => {
  t.match(load(t, '\ninstance_timout = 1').warnings, [
    /line 2: .*"instance_timout".*Did you mean instance_timeout\?/,
  ])
  t.match(load(t, '[server]\ngc_interval = 1').warnings, [/table \[server\] is ignored.*gc_interval/])
})

t.test('log filters are read as env_logger reads them', async (t) => {
  const levels = (text) => ['server', 'analysis'].map((module) => levelOf(parseLogFilter(text), module))
  t.same(levels('warn,analysis=debug'), ['warn', 'debug'])
  t.same(levels('analysis=OFF, INFO'), ['info', 'off'])
  t.same(levels('analysis'), ['error', 'trace'])
  t.same(levels('ra_multiplex=debug,ra_multiplex::server=warn'), ['warn', 'debug'])
})
