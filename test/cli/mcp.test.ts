import { join } from 'node:path'
import t from 'tap'
import { mcpClient } from '../support/mcp.js'
import { openWindows, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const FAKE = ['--server-path', 'fake']
const AT = { position: 'lib.rs:1:1' }

const queriesOf = async (box) =>
  (await box.status()).instances.flatMap(({ clients }) =>
    clients.filter(({ editor }) => /query/.test(editor)),
  )

t.test('its tools are the queries of the shell, and those that only read are marked', async (t) => {
  const box = await Sandbox.create(t)
  const { client, child } = await mcpClient(box)
  const { tools } = await client.listTools()
  const { stdout } = await box.run(['query', '--help'])
  const commands = [...stdout.split('Commands:')[1].matchAll(/^ {2}(?!help|ra-)(\w+)/gm)].map(
    ([, name]) => name,
  )
  t.same(
    tools.map(({ name }) => name),
    commands,
  )
  t.same(
    tools.filter(({ annotations }) => !annotations.readOnlyHint).map(({ name }) => name),
    ['rename', 'action'],
  )
  child.stdin.end()
  t.same([await child.ended, child.errors, box.log], [0, '', ''])
})

t.test('bad arguments get a tool error that says what is wrong, and start nothing', async (t) => {
  const box = await Sandbox.create(t, { files: { 'lib.rs': 'one\n' } })
  const { tool } = await mcpClient(box, FAKE)
  for (const [name, input, text] of [
    ['hover', {}, /position: .*expected string/],
    ['hover', { ...AT, line: 3 }, /Unrecognized key: "line"/],
    ['hover', { position: 'lib.rs:9:1' }, /^lib.rs has no line 9/],
    ['hover', { position: 'a\0b:1:1' }, /^cannot read/],
    ['hover', { ...AT, folder: 'absent' }, /^there is no folder .*absent/],
    ['diagnostics', { files: 'lib.rs' }, /files: .*expected array/],
    ['rename', { ...AT, newName: 'x', write: 'no' }, /write: .*expected boolean/],
  ])
    t.match(await tool(name, input), { isError: true, text }, String(text))
  t.equal(box.log, '')
})

t.test('it keeps one connection, follows the disk, and pulls diagnostics only when asked', async (t) => {
  const [box] = await openWindows(t, 0, { 'lib.rs': 'one', 'sub/b.rs': 'two' })
  const editor = await box.window({ lspMux: { args: ['--pull'] } })
  const { tool, child } = await mcpClient(box, FAKE)
  t.same(await tool('hover', AT), { text: 'one', isError: false })
  const [{ id }] = await queriesOf(box)
  box.write({ 'lib.rs': 'bad' })
  t.match(await tool('hover', AT), { text: 'bad' })
  t.match(await tool('hover', { position: 'b.rs:1:1', folder: join(box.root, 'sub') }), { text: 'two' })
  t.same((await editor.server()).got('textDocument/diagnostic'), [])
  t.same(await tool('diagnostics', { files: ['lib.rs'] }), {
    text: 'No pass.\nlib.rs:1:1: error: bad',
    isError: false,
  })
  box.write({ 'lib.rs': 'good' })
  t.match(await tool('diagnostics', { files: ['lib.rs'] }), { text: /^Pass: no errors.$/ })
  t.match(await queriesOf(box), { length: 1, 0: { id, files: { length: 1 } } })
  t.same([box.starts, (await editor.server()).violations], [1, []])
  child.stdin.end()
  t.equal(await child.ended, 0)
})

t.test('calls at the same time each get their own answer', async (t) => {
  const names = ['a', 'b', 'c', 'd']
  const [, box] = await openWindows(t, 1, Object.fromEntries(names.map((name) => [`${name}.rs`, name])))
  const { tool } = await mcpClient(box, FAKE)
  const answers = await Promise.all(names.map((name) => tool('hover', { position: `${name}.rs:1:1` })))
  t.same(
    answers.map(({ text }) => text),
    names,
  )
  await until(async () => (await box.status()).instances[0].clients.length === 2)
})

t.test('a long result is cut, and says so', async (t) => {
  const [, box] = await openWindows(t, 1, { 'lib.rs': '123456789\n'.repeat(5000) })
  const { text } = await (await mcpClient(box, FAKE)).tool('hover', AT)
  t.equal(text, `${'123456789\n'.repeat(1600)}[Cut at 16000 characters: these are 1600 of 5000 lines.]`)
})

t.test('it reports progress during a load, and a cancelled call leaves the daemon', async (t) => {
  const [box] = await openWindows(t, 0)
  box.write({ 'lib.rs': 'the answer', flags: '--loading' })
  const editor = await box.window()
  const params = { token: 'load', value: { kind: 'begin', title: 'Indexing', message: '3/7' } }
  await editor.request('fake/notify', { method: '$/progress', params })
  const { tool } = await mcpClient(box, FAKE)
  const [reports, cancel] = [[], new AbortController()]
  const cancelled = t.rejects(
    tool('hover', AT, { signal: cancel.signal, onprogress: (each) => reports.push(each) }),
  )
  await until(() =>
    reports.some(({ message }) => /waiting for the server to load.*Indexing: 3\/7/.test(message)),
  )
  cancel.abort()
  await cancelled
  await until(async () => (await queriesOf(box)).length === 0)
  box.write({ loaded: '' })
  t.match(await tool('hover', AT), { text: 'the answer' })
  t.equal((await editor.server()).got('textDocument/hover').length, 1)
})

t.test(
  'it goes on after a stop of the daemon, and after its window has been idle for too long',
  async (t) => {
    const box = await Sandbox.create(t, {
      files: { 'lib.rs': 'one' },
      config: { instance_timeout: 1, gc_interval: 1 },
    })
    const { tool } = await mcpClient(box, FAKE)
    t.match(await tool('hover', AT), { text: 'one' })
    await box.run(['stop'])
    t.match(await tool('hover', AT), { text: 'one' })
    await until(() => box.log.includes('no window for 1 second'))
    t.match(await tool('hover', AT), { text: 'one' })
    t.equal(box.starts, 3)
  },
)
