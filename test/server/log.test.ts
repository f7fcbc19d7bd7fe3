// What the log says of decisions and messages, and at which level.
import t from 'tap'
import { openWindows } from '../support/sandbox.js'
import { until } from '../support/until.js'

const PULLED = { args: ['--pull'] }

/** The second window asks about its unsaved text while a request of the first is running. */
async function takeTurns(t, filters) {
  const options = { config: { log_filters: filters }, lspMux: PULLED }
  const [left, right, box] = await openWindows(t, 2, { 'lib.rs': 'saved-words' }, options)
  right.type('lib.rs', 'unsaved-words ')
  await left.hover('lib.rs')
  left.request('textDocument/references', { ...left.at('lib.rs'), delay: 600_000 }).catch(() => {})
  await left.server()
  t.equal(await right.hover('lib.rs'), 'unsaved-words saved-words')
  return { box, right }
}

t.test('at debug, each decision has its reason', async (t) => {
  const { box } = await takeTurns(t, 'info,analysis=debug')
  await box.window({ lspMux: { args: ['--pull', '--other'] } })
  for (const line of [
    /DEBUG analysis: .*window 1 .*gets a new instance, as there is none that it could join/,
    /window 2 .*is placed here, as it has the same sharing key/,
    /window 2.*: request textDocument\/hover, id \d+ is held back, as another window's request is given time/,
    /window 1.*: request textDocument\/references, id \d+ makes way for another view/,
    /switched to the text of window 2.*, for its textDocument\/hover/,
    /window 3 .*gets a new instance, as it differs from another in arguments/,
  ])
    t.match(box.log, line)
  t.notMatch(box.log, 'TRACE')
})

t.test('at trace, a request can be followed there and back, and no text is logged', async (t) => {
  const { box, right } = await takeTurns(t, 'trace')
  right.write('Content-Length: 2\r\n\r\n[]')
  await until(() => /-> window 2.*: error -32600, id null/.test(box.log))
  const [sent, serverId, id] =
    /-> server: request textDocument\/hover, id (\d+) \(window 2.*, id (\d+)\)/.exec(box.log)
  const [before, after] = box.log.split(sent)
  t.match(before, new RegExp(`<- window 2.*: request textDocument/hover, id ${id}\n`))
  t.match(after, new RegExp(`<- server: response, id ${serverId}\n.*-> window 2.*: response, id ${id}\n`))
  t.match(before, /-> server: notification textDocument\/didChange\n/)
  t.notMatch(box.log, /words|lib\.rs/)
})

t.test('a running daemon takes up these levels, and drops them', async (t) => {
  const { box, right } = await takeTurns(t, 'info')
  t.notMatch(box.log, /DEBUG|TRACE/)
  const isTraced = async () => {
    const { length } = box.log
    await right.server()
    return box.log.slice(length).includes('TRACE')
  }
  box.configure({ log_filters: 'trace' })
  t.ok(await until(isTraced))
  box.configure({ log_filters: 'info' })
  t.ok(await until(async () => !(await isTraced())))
})
