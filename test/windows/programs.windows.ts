import { mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import t from 'tap'
import { isAlive } from '../support/processes.js'
import { openWindows, PROJECT, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const FAKE = `"${process.execPath}" "${join(PROJECT, 'test/support/fake-server-main.js')}"`
const HOSTILE = [
  'a b',
  '& echo no> pwned',
  '"& echo no> pwned & "',
  '!PATH!^',
  '<(|)>',
  'end\\',
  '',
  '{"a":"b c"}',
  'é',
]

t.test('a server is found through Path and PATHEXT, in any letter case', async (t) => {
  const box = await Sandbox.create(t, { files: { 'lib.rs': 'one', '../bin/fake': '#!/bin/sh' } })
  const { PATH, ...rest } = box.env
  box.env = { ...rest, pAtH: PATH, PathExt: '.exe;.Cmd' }
  const windows = []
  for (const name of ['fake', 'FAKE', 'Fake.CMD', join(box.bin, 'fake')])
    windows.push(await box.pipedWindow({ args: ['--server-path', name] }))
  t.same([await windows[0].hover('lib.rs'), box.starts], ['one', 1])
})

for (const [kind, text, more] of [
  ['only forwards', `@${FAKE} %*`, ['%PATH%', '50%', 'two\nlines']],
  // Unlike Windows' own, Wine's cmd.exe expands what it finds in `%*`.
  ['does more', `@echo off\r\nset OWN=yes\r\n${FAKE} %*`, []],
])
  t.test(`a batch file that ${kind} gets its arguments intact, and no name becomes a command`, async (t) => {
    const folder = 'a & echo no^ (x)!'
    const box = await Sandbox.create(t, { files: { [`${folder}/server.cmd`]: text } })
    const [root, args] = [join(box.root, folder), [...HOSTILE, ...more]]
    const window = await box.pipedWindow({
      root,
      args: ['--server-path', join(root, 'server.cmd'), '--', '--stdio', ...args],
    })
    const server = await window.server()
    t.same(
      [server.args, server.cwd, server.env.OWN],
      [['--stdio', ...args], root, kind === 'does more' ? 'yes' : undefined],
    )
    t.same(readdirSync(root), ['server.cmd'])
  })

for (const [how, end] of [
  ['is stopped', (box) => box.run(['stop', box.root])],
  ['crashes', (_, pid) => process.kill(pid)],
  ['loses its daemon', (box) => box.daemon.kill()],
])
  t.test(`a server's children end when it ${how}`, async (t) => {
    const [window, box] = await openWindows(t, 1, {}, { lspMux: { args: ['--children'] } })
    const { pid, children } = await window.server()
    t.same(children.map(isAlive), [true, true])
    await end(box, pid)
    t.ok(await until(() => ![pid, ...children].some(isAlive)))
  })

t.test("status shows a server's memory, with its children's", async (t) => {
  const [, box] = await openWindows(t, 1)
  await (await box.window({ lspMux: { args: ['--children'] } })).server()
  t.ok(
    await until(async () => {
      const [alone, family] = (await box.status()).instances.map(({ memoryMb }) => memoryMb)
      return alone > 10 && family > 2 * alone
    }),
  )
})

t.test("a later process with a dead daemon's id is not taken for it", async (t) => {
  const [box] = await openWindows(t, 0)
  const path = join(
    box.stateFolder,
    readdirSync(box.stateFolder).find((name) => name.endsWith('.json')),
  )
  const record = JSON.parse(readFileSync(path, 'utf8'))
  await box.run(['stop'])
  const config = { ...record.config, connect: { host: '127.0.0.1', port: box.port + 1 } }
  writeFileSync(path, JSON.stringify({ ...record, config, pid: process.pid }))
  utimesSync(path, 1e9, 1e9)
  t.match((await box.run(['status'])).stderr, `no daemon is running at 127.0.0.1:${box.port}`)
})

const koffi = createRequire(join(PROJECT, 'dist/_'))('@koromix/koffi-win32-x64')

t.test("the token's folder is the user's alone", async (t) => {
  const box = await Sandbox.create(t)
  const advapi = koffi.load('advapi32.dll')
  const DACL = 4
  /** Wine makes the list up from Linux's mode, and always names the system. */
  const readers = (path) => {
    const [descriptor, text] = [Buffer.alloc(4096), [null]]
    advapi.func('int GetFileSecurityW(str16, uint32_t, void *, uint32_t, void *)')(
      path,
      DACL,
      descriptor,
      4096,
      Buffer.alloc(4),
    )
    advapi.func(
      'int ConvertSecurityDescriptorToStringSecurityDescriptorW(void *, uint32_t, uint32_t, _Out_ str16 *, void *)',
    )(descriptor, 1, DACL, text, null)
    return text[0].match(/(?<=;)[\w-]+(?=\))/g).filter((sid) => sid !== 'SY')
  }
  mkdirSync(box.stateFolder, { recursive: true })
  const [user, ...others] = readers(box.stateFolder)
  t.same(others, ['WD'], 'at first everyone can read it')
  // Wine adds the parent's rights also where it is told not to, so the parent is to have none for others.
  const descriptor = Buffer.alloc(8)
  advapi.func('int ConvertStringSecurityDescriptorToSecurityDescriptorW(str16, uint32_t, void *, void *)')(
    `D:P(A;OICI;FA;;;${user})`,
    1,
    descriptor,
    null,
  )
  advapi.func('int SetFileSecurityW(str16, uint32_t, uint64_t)')(
    dirname(box.stateFolder),
    DACL,
    descriptor.readBigUInt64LE(),
  )
  await box.startDaemon()
  t.same([readers(box.stateFolder), box.token.length], [[user], 64])
})

t.test(
  "a daemon that a client starts has no console, and is not among the client's descendants",
  async (t) => {
    const box = await Sandbox.create(t)
    const window = await box.pipedWindow()
    const { pid } = (await box.status()).daemon
    const { listProcesses } = createRequire(join(PROJECT, 'dist/_'))('./win32.cjs')
    t.ok(await until(() => listProcesses().find((each) => each.pid === pid).parent === 0))
    const kernel = koffi.load('kernel32.dll')
    kernel.func('int FreeConsole()')()
    t.equal(kernel.func('int AttachConsole(uint32_t)')(pid), 0)
    window.child.kill()
    await window.child.ended
    t.equal((await box.status()).daemon.pid, pid)
  },
)

t.test('the config is where the Rust tool keeps it', async (t) => {
  const box = await Sandbox.create(t)
  const APPDATA = join(box.folder, 'roaming')
  box.write({ [join(APPDATA, 'ra-multiplex/config/config.toml')]: 'instance_timeout = 77\r\n' })
  t.match((await box.run(['config'], { env: { APPDATA } })).stdout, 'instance_timeout = 77')
})

for (const [editor, path] of [
  ['VS Code', '.vscode/extensions/rust-lang.rust-analyzer-0.3.2500-win32-x64/server/rust-analyzer'],
  ['Zed', 'AppData/Local/Zed/languages/rust-analyzer/rust-analyzer-2026-06-01/rust-analyzer'],
])
  t.test(`the server that ${editor} has installed stands in`, async (t) => {
    const box = await Sandbox.create(t, { files: { 'lib.rs': 'one' } })
    box.env.PATH = box.bin
    const server = box.fake(join(box.home, path))
    t.equal(await (await box.pipedWindow({ args: [] })).hover('lib.rs'), 'one')
    t.match((await box.status()).instances, [{ server }])
    t.match((await box.run(['--version'])).stdout, /^ra-multiplex .*\nfake --version/)
  })

t.test('no service is needed, and no Unix socket is taken', async (t) => {
  const box = await Sandbox.create(t)
  t.match(await box.run(['service', 'install']), { code: 0, stdout: /No service is needed/ })
  box.configure({ listen: 'C:\\socket' })
  t.match((await box.run(['config'])).stderr, /listen must be an IP address and a port .*27631\]; found/)
})

t.test('a client whose folder the daemon does not see runs the server itself', async (t) => {
  const [box] = await openWindows(t, 0, { 'lib.rs': 'one' })
  box.write({
    'elsewhere.cjs': `const fs = require('fs'), { statSync } = fs
      fs.statSync = (path, options) => (path.endsWith('work') ? Object.assign(statSync(path), { dev: 0 }) : statSync(path, options))
      delete process.env.NODE_OPTIONS
      fs.writeFileSync = () => { throw new Error('read-only') }`,
  })
  const window = await box.pipedWindow({ env: { NODE_OPTIONS: '--require ./elsewhere.cjs' } })
  t.same([await window.hover('lib.rs'), (await box.status()).instances], ['one', []])
})
