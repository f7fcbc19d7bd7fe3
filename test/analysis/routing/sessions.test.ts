import assert from 'node:assert/strict'
import { basename } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { Window } from '../../../src/analysis/endpoints/window.js'
import { realEditor } from '../../support/editor.js'
import { diagnose } from '../../support/fake-server.js'
import { holds } from '../../support/property.js'
import { keepBusy, Simulation } from '../../support/simulation.js'

const DISK = { 'a.rs': 'def x\nuse y\n', 'b.rs': 'use x\r\ndef y\r\n' }
const FILES = [...Object.keys(DISK), 'new.rs']
/** No window opens it, so it shows whether the server judges closed files. */
const CLOSED = { 'closed.rs': 'bad closed' }
const PIECES = ['', 'z', '𝒳😀', '\n', '\r\n', 'é', 'bad', '\nuse q\n', 'def q']
const KINDS = {
  open: 4,
  edit: 8,
  revert: 2,
  save: 2,
  close: 2,
  checkout: 1,
  ask: 10,
  action: 2,
  resolve: 2,
  command: 1,
  question: 1,
  hint: 2,
  configure: 1,
  cancel: 2,
  die: 1,
  wait: 5,
}

const steps = (kinds, pieces = PIECES) =>
  fc.array(
    fc.record({
      kind: fc.oneof(
        ...Object.entries(kinds).map(([kind, weight]) => ({ arbitrary: fc.constant(kind), weight })),
      ),
      who: fc.nat(2),
      file: fc.constantFrom(...FILES),
      piece: fc.constantFrom(...pieces),
      n: fc.nat(299),
    }),
    { maxLength: 80, size: 'max' },
  )

/** On both sides of each duration in the router, from a request's patience to the wait for a safe switch. */
const DELAYS = [60, 110, 220, 300, 450, 800, 1100, 1500, 1950, 2050, 3000, 4900, 5100, 9000, 11_000]
/** Where a report or a command takes longer than this, diagnostics are only checked at rest. */
const BRISK_MS = 1500

/** Moves an offset out of a surrogate pair or a CRLF, where no editor puts its cursor. */
const boundary = (text, at) =>
  /[\udc00-\udfff]/.test(text[at] ?? '') || text.slice(at - 1, at + 1) === '\r\n' ? at - 1 : at

/** The first is the base. */
const WORKTREES = ['/work', '/work-2', '/work-3']

/** `homes` has each window's worktree. */
function play(script, lags, options, habits, homes = [0, 0, 0]) {
  let turn = 0
  const sim = new Simulation({ ...DISK, ...CLOSED }, { ...options, lag: () => lags[turn++ % lags.length] })
  for (const root of WORKTREES.slice(1))
    for (const [file, text] of Object.entries({ ...DISK, ...CLOSED }))
      sim.disk.set(`file://${root}/${file}`, text)
  const isPulled = options.diagnostics !== 'push'
  const hasSettings = options.name === 'rust-analyzer'
  const join = (who) => {
    const pulls = who === 0
    const settings = { inlayHints: { label: `window ${who}` } }
    const params = {
      ...realEditor(pulls ? 'vscode' : 'helix'),
      initializationOptions: hasSettings ? settings : undefined,
    }
    const editor = Object.assign(sim.window([], params, false, WORKTREES[homes[who]]), {
      settings,
      name: who,
      edits: 0,
      ids: [],
      cancelled: new Set(),
    })
    if (pulls) editor.startPulling()
    if (hasSettings) editor.handlers['workspace/configuration'] = () => [editor.settings]
    editor.handlers['workspace/applyEdit'] = ({ edit }) => ({
      applied: true,
      text: edit.documentChanges[0].edits[0].newText,
    })
    editor.handlers['workspace/inlayHint/refresh'] = () => (ask(editor, 'textDocument/references', {}), null)
    return editor
  }
  const viewOf = (editor) => ({
    ...Object.fromEntries(sim.filesIn(editor.root).map((uri) => [uri, sim.disk.get(uri)])),
    ...Object.fromEntries([...editor.buffers.values()].map((buffer) => [buffer.uri, buffer.getText()])),
  })
  /** The fake server lists its files in a way that nothing translates. An empty one may stand in for none. */
  const asSeenBy = (editor, files, view) =>
    Object.fromEntries(
      Object.entries(files)
        .map(([uri, text]) => [editor.uri(basename(uri)), text])
        .filter(([uri, text]) => {
          const isNamed = Object.values(view).some((each) =>
            new RegExp(`\\bmod ${basename(uri, '.rs')};`).test(each),
          )
          return text !== '' || uri in view || isNamed || homes.every((home) => home === 0)
        }),
    )
  /** By worktree, the texts that were saved, and how often its disk has changed. */
  const saved = WORKTREES.map(() => new Set())
  const worlds = WORKTREES.map(() => 0)
  let crashes = 0
  let slowest = options.diagnosticsDelay ?? 0

  /** Checks the answer against the window's view when it asked, which only its own edits may void. */
  function ask(editor, method, params, check?) {
    const home = homes[editor.name]
    const [view, edits, worldThen, crashesThen] = [viewOf(editor), editor.edits, worlds[home], crashes]
    const own = [...editor.buffers.values()].map(({ uri }) => uri)
    const id = editor.ask(method, params, ({ result, error }) => {
      if (editor.dead) return
      if (error?.code === -32800) return assert.ok(editor.cancelled.has(id), 'cancelled only on request')
      if (error && crashes - crashesThen >= (method.includes('Command') ? 1 : 2)) return
      if (error)
        return assert.ok(editor.edits !== edits, `${method} failed for another's sake: ${error.message}`)
      // As with a server of its own, a completion follows the window's own typing, and the disk moves on.
      if (editor.edits !== edits && method !== 'textDocument/references') return
      if (check) return check(result)
      const files = asSeenBy(editor, result, view)
      if (worlds[home] === worldThen) assert.deepEqual(files, view)
      else if (editor.edits === edits) for (const uri of own) assert.equal(files[uri], view[uri])
      for (const [, author] of JSON.stringify(files).matchAll(/of worktree (\d)/g))
        assert.equal(Number(author), home, "no worktree's files show in another")
    })
    editor.ids.push(id)
  }

  const editors = [0, 1, 2].map(join)
  sim.rest()
  for (const { kind, who, file, piece, n } of script) {
    const editor = editors[who]
    const uri = editor.uri(file)
    const text = editor.text(file)
    const isOpen = text !== undefined
    const own = { textDocument: { uri, version: editor.version(file) }, edits: [text] }
    const editIn = ({ documentChanges: [{ textDocument, edits }] }) => ({
      textDocument,
      edits: edits.map(({ newText }) => newText),
    })
    if (kind === 'open' && !isOpen) editor.open(file, n % 5 ? undefined : piece)
    else if (kind === 'edit' && isOpen) {
      const from = boundary(text, n % (text.length + 1))
      editor.type(
        file,
        piece === 'bad' ? `bad<${editor.name}>` : piece,
        from,
        Math.max(from, boundary(text, Math.min(text.length, from + (n % 4)))),
      )
    } else if (kind === 'revert' && isOpen) editor.change(file, [{ text: sim.disk.get(uri) ?? '' }])
    else if (kind === 'close' && isOpen) editor.close(file)
    else if (kind === 'save' && isOpen) {
      saved[homes[who]].add(text)
      sim.save(editor, file)
    } else if (kind === 'checkout') sim.writeDisk(uri, `${piece}def x\n`)
    else if (kind === 'rebase') {
      // Each file is deleted, written anew or left alone.
      for (const [at, each] of FILES.entries()) {
        const fate = Math.floor(n / 3 ** at) % 3
        if (fate < 2)
          sim.writeDisk(editor.uri(each), fate ? `${piece}\nof worktree ${homes[who]}\n` : undefined)
      }
    } else if (kind === 'ask')
      ask(editor, n % 2 ? 'textDocument/references' : 'textDocument/completion', { delay: n % 3 ? n : 0 })
    else if (kind === 'action' && isOpen) {
      const { edits } = editor
      ask(
        editor,
        'textDocument/codeAction',
        editor.at(file),
        ([action]) => (editor.action = { action, own, edits }),
      )
    } else if (kind === 'resolve' && editor.action?.edits === editor.edits) {
      const { action, own: then } = editor.action
      ask(editor, 'codeAction/resolve', action, ({ edit }) => assert.deepEqual(editIn(edit), then))
    } else if (kind === 'command' && isOpen) {
      const delay = n % 2 ? DELAYS[n % DELAYS.length] : 0
      slowest = Math.max(slowest, delay)
      ask(editor, 'workspace/executeCommand', { arguments: [uri], delay }, (result) =>
        assert.deepEqual(result, { applied: true, text }),
      )
    } else if (kind === 'hint' && hasSettings) {
      const { settings } = editor
      ask(editor, 'textDocument/inlayHint', { delay: n }, ([{ label }]) =>
        assert.ok(settings !== editor.settings || label === settings.inlayHints.label, `hints of ${label}`),
      )
    } else if (kind === 'configure' && hasSettings) {
      editor.settings = { inlayHints: { label: `window ${who}, ${n}` } }
      editor.notify('workspace/didChangeConfiguration', { settings: null })
      sim.rest()
    } else if (kind === 'question' && sim.router.server.isUp) {
      sim.server.ask(n % 2 ? 'workspace/configuration' : 'odd/question', { items: [{}] })
    } else if (kind === 'cancel') {
      const id = editor.ids.at(-1 - (n % 2)) ?? 0
      editor.cancelled.add(id)
      editor.notify('$/cancelRequest', { id })
    } else if (kind === 'die') {
      editor.dead = true
      editor.die()
      editors[who] = join(who)
    } else if (kind === 'crash') {
      crashes++
      sim.crashServer()
    } else if (kind === 'wait') sim.advance(n % 4 ? n % 60 : DELAYS[n % DELAYS.length])
    if (text !== editor.text(file) || own.textDocument.version !== editor.version(file)) editor.edits++
    if (/save|checkout|rebase/.test(kind)) worlds[homes[who]]++
  }

  function checkDiagnostics(editor, files) {
    const view = viewOf(editor)
    for (const file of files) {
      const uri = editor.uri(file)
      const judgesClosed = options.diagnostics === 'both' || (!isPulled && !options.openOnly)
      const own = editor.buffers.has(file) || judgesClosed ? diagnose(view[uri], Object.values(view)) : []
      const onDisk =
        options.diagnostics === 'disk' && editor.instance().root === editor.root
          ? diagnose(sim.disk.get(uri), []).map((line) => `saved: ${line}`)
          : []
      // So a server of its own would show them.
      const twice = options.diagnostics === 'both' && editor.pulled && editor.buffers.has(file) ? own : []
      assert.deepEqual(
        editor.diagnostics(file).sort(),
        [...own, ...twice, ...onDisk].sort(),
        `diagnostics of ${file} in window ${editor.name}`,
      )
    }
  }

  // Windows that never go quiet keep no other from its diagnostics.
  const stops = habits.map((habit, who) => {
    if (habit === 'idle') return () => {}
    editors[who].open('busy.rs', `window ${who}`)
    editors[who].edits = NaN
    return keepBusy(sim, editors[who], 'busy.rs', habit)
  })
  sim.advance(15_000)
  const isBrisk = slowest <= BRISK_MS
  for (const [who, habit] of habits.entries())
    if (isBrisk && habit !== 'types') checkDiagnostics(editors[who], FILES)
  for (const stop of stops) stop()

  sim.rest()
  const servers = sim.instances.map(({ server }) => server)
  for (const server of servers) assert.equal(server.unanswered, 0, "the server's requests are answered")
  for (const editor of editors) {
    assert.equal(editor.unanswered, 0, "the window's requests are answered")
    assert.deepEqual(editor.strays, [])
    checkDiagnostics(editor, FILES)
    for (const { uri, version, diagnostics } of editor.got('textDocument/publishDiagnostics')) {
      assert.equal(uri, editor.uri(basename(uri)), "paths are the window's own")
      assert.ok(version === undefined || version >= 1000, "versions are the window's own")
      for (const [mark, author] of JSON.stringify(diagnostics).matchAll(/bad<(\d)>/g)) {
        const isOwn =
          Number(author) === editor.name || [...saved[homes[editor.name]]].some((text) => text.includes(mark))
        assert.ok(isOwn, "no window is shown another view's diagnostic")
      }
    }
  }
  const inUse = editors.map((editor) => editor.instance().server)
  for (const editor of editors) editor.die()
  sim.rest()
  // rust-analyzer loses the unsaved text at once, and is told of the closing only when a window comes.
  for (const [uri, document] of inUse.flatMap(({ documents }) => [...documents]))
    assert.equal(document.getText(), sim.disk.get(uri) ?? '')
  for (const { router } of hasSettings ? sim.instances : [])
    router.join(new Window(0, { send() {}, close() {} }, '0', realEditor('helix')))
  sim.rest()
  assert.deepEqual(
    servers.flatMap(({ documents }) => [...documents.keys()]),
    [],
    'documents leave with their windows',
  )
  assert.deepEqual([...sim.problems, ...servers.flatMap(({ violations }) => violations)], [])
}

const TYPESCRIPT = {
  diagnostics: 'push',
  openOnly: true,
  unversioned: true,
  name: 'typescript-language-server',
}
const lags = fc.array(fc.nat(25), { minLength: 1, maxLength: 7 })
const servers = fc
  .tuple(
    fc.constantFrom(
      { diagnostics: 'push' },
      { diagnostics: 'push', repeats: true },
      { diagnostics: 'push', openOnly: true, name: 'pylsp' },
      TYPESCRIPT,
      { diagnostics: 'push', unversioned: true },
      { diagnostics: 'pull' },
      { diagnostics: 'both' },
      { diagnostics: 'disk', name: 'rust-analyzer' },
    ),
    fc.record({ refresh: fc.boolean(), diagnosticsDelay: fc.oneof(fc.nat(150), fc.constantFrom(...DELAYS)) }),
  )
  .map(([kind, rest]) => ({ ...kind, ...rest }))
const habits = fc.array(fc.constantFrom('idle', 'idle', 'asks', 'types'), { minLength: 3, maxLength: 3 })

t.test('random sessions: every window is answered once, from its own view', async (t) => {
  holds(t, fc.property(steps(KINDS), lags, servers, habits, play), 250)
})

t.test('the same holds while the server crashes', async (t) => {
  holds(t, fc.property(steps({ ...KINDS, crash: 1 }), lags, servers, habits, play), 100)
})

t.test('the same holds in worktrees, while each is saved to, checked out and rebased', async (t) => {
  // rust-analyzer has no commands.
  const script = steps({ ...KINDS, command: 0, save: 3, checkout: 2, rebase: 3 }, [
    ...PIECES,
    '\nmod new;',
    '\nmod b;',
  ])
  const server = fc.record({
    name: fc.constant('rust-analyzer'),
    diagnostics: fc.constant('disk'),
    refresh: fc.constant(true),
    diagnosticsDelay: fc.oneof(fc.nat(150), fc.constantFrom(...DELAYS)),
  })
  const homes = fc.array(fc.nat(2), { minLength: 3, maxLength: 3 })
  holds(t, fc.property(script, lags, server, habits, homes, play), 200)
})

const step = (kind, who, file, piece = '', n = 0) => ({ kind, who, file, piece, n })
const EXAMPLES = {
  'an empty buffer that is closed leaves an empty file that may be named': [
    [
      step('hint', 1, 'a.rs', '', 0),
      step('open', 0, 'b.rs', '', 0),
      step('close', 0, 'b.rs', '', 0),
      step('rebase', 0, 'a.rs', '\nmod b;', 9),
    ],
    [0],
    { name: 'rust-analyzer', diagnostics: 'disk', refresh: true, diagnosticsDelay: 60 },
    ['idle', 'idle', 'idle'],
    [0, 0, 1],
  ],
  'a question about an empty file is not stuck behind the request that waits for it': [
    [
      step('open', 1, 'a.rs', '', 1),
      step('ask', 2, 'a.rs', '', 0),
      step('open', 1, 'new.rs', '', 0),
      step('edit', 1, 'new.rs', '', 0),
      step('rebase', 1, 'a.rs', '', 3),
      step('close', 1, 'a.rs', '', 0),
      step('wait', 0, 'a.rs', '', 0),
      step('ask', 1, 'a.rs', '', 97),
      step('wait', 0, 'a.rs', '', 0),
      step('open', 1, 'b.rs', '', 1),
    ],
    [6, 0],
    { name: 'rust-analyzer', diagnostics: 'disk', refresh: true, diagnosticsDelay: 91 },
    ['idle', 'idle', 'idle'],
    [1, 0, 0],
  ],
  'two worktrees are both answered, though each switch between them makes the server load': [
    [
      step('rebase', 0, 'a.rs', '', 117),
      step('checkout', 1, 'a.rs', 'mod new;', 0),
      step('ask', 1, 'a.rs', '', 214),
    ],
    [0],
    { name: 'rust-analyzer', diagnostics: 'disk', refresh: true, diagnosticsDelay: 60 },
    ['idle', 'idle', 'idle'],
    [1, 0, 0],
  ],
  'closing a buffer uncovers the `mod` of a file that the worktree lacks': [
    [
      step('open', 1, 'a.rs'),
      step('open', 0, 'a.rs', '', 41),
      step('close', 0, 'a.rs'),
      step('rebase', 0, 'a.rs', 'mod b;', 1),
    ],
    [0],
    { name: 'rust-analyzer', diagnostics: 'disk', refresh: true, diagnosticsDelay: 60 },
    ['idle', 'idle', 'idle'],
    [1, 0, 0],
  ],
  'a file is cleared for the window that closes it, just as another opens it': [
    [
      step('checkout', 0, 'b.rs', '\nuse q\n'),
      step('open', 1, 'b.rs', '', 1),
      step('wait', 0, 'a.rs'),
      step('close', 1, 'b.rs'),
      step('open', 0, 'b.rs'),
    ],
    [0],
    TYPESCRIPT,
    ['idle', 'idle', 'idle'],
  ],
  'a first message that crosses a switch is not left standing for a window without the file': [
    [step('open', 0, 'a.rs'), step('edit', 0, 'a.rs', 'bad'), ...Array(5).fill(step('wait', 0, 'a.rs'))],
    [0],
    { ...TYPESCRIPT, diagnosticsDelay: 4900 },
    ['types', 'asks', 'idle'],
  ],
  'a window without documents loses what its last server had pushed': [
    [
      step('checkout', 0, 'b.rs'),
      step('wait', 0, 'a.rs', '', 252),
      step('open', 0, 'a.rs'),
      step('checkout', 0, 'a.rs'),
    ],
    [0],
    { diagnostics: 'both', diagnosticsDelay: 2050 },
    ['idle', 'idle', 'idle'],
  ],
  'a refresh that is lost in a crash is made up for': [
    [
      step('open', 0, 'a.rs', '', 1),
      step('wait', 0, 'a.rs'),
      step('checkout', 0, 'b.rs'),
      step('crash', 0, 'a.rs'),
    ],
    [0],
    { diagnostics: 'pull' },
    ['idle', 'idle', 'idle'],
  ],
  'a fix is resolved after its window has been split off': [
    [
      step('open', 0, 'a.rs', '', 1),
      step('open', 2, 'new.rs'),
      step('action', 2, 'new.rs'),
      step('wait', 0, 'a.rs'),
      step('resolve', 2, 'a.rs'),
    ],
    [0],
    { diagnostics: 'push', refresh: true, diagnosticsDelay: 60 },
    ['idle', 'idle', 'idle'],
  ],
  "a slow server's first message does not make its silence so far an answer": [
    [step('open', 1, 'a.rs', '\nuse q\n'), step('ask', 0, 'a.rs'), step('open', 2, 'a.rs')],
    [0],
    { diagnostics: 'push', openOnly: true, name: 'pylsp', diagnosticsDelay: 4900 },
    ['idle', 'idle', 'idle'],
  ],
  "an edit that has waited for another window's request gets its diagnostics": [
    [
      step('open', 1, 'new.rs'),
      step('open', 0, 'new.rs'),
      step('open', 2, 'b.rs'),
      step('wait', 0, 'a.rs', '', 36),
      step('wait', 0, 'a.rs', '', 39),
      step('save', 2, 'b.rs'),
      step('edit', 0, 'new.rs', 'bad'),
      step('die', 2, 'a.rs'),
    ],
    [0],
    { diagnostics: 'push' },
    ['idle', 'idle', 'asks'],
  ],
  'three views with one error each get it from a server that tells only news': [
    [
      step('checkout', 0, 'new.rs', '\nuse q\n'),
      step('open', 0, 'new.rs', '', 1),
      step('edit', 0, 'new.rs', '', 287),
      step('open', 1, 'new.rs', '', 1),
    ],
    [9],
    { diagnostics: 'push', diagnosticsDelay: 7 },
    ['idle', 'idle', 'asks'],
  ],
  'what is both pulled and pushed is right, though a switch closed the file in between': [
    [step('open', 0, 'a.rs'), step('edit', 0, 'a.rs', 'bad')],
    [0],
    { diagnostics: 'both' },
    ['idle', 'asks', 'idle'],
  ],
}

for (const [name, example] of Object.entries(EXAMPLES))
  t.test(name, async (t) => t.doesNotThrow(() => play(...example)))
