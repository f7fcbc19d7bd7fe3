import fc from 'fast-check'
import t from 'tap'
import { realEditor } from '../support/editor.js'
import {
  installed,
  LIB,
  needs,
  QUICK,
  quiescent,
  rustWindow,
  typedHover,
  typeOf,
  WORKSPACE,
} from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const server = installed('rust-analyzer')
const SHAPES = 'app/src/shapes.rs'

/** A window through the daemon, or with `own` on a private rust-analyzer. */
async function open(box, { own = false, editor = 'vscode', options = QUICK } = {}) {
  const params = { ...realEditor(editor), initializationOptions: options }
  // The daemon withholds these, so a private server is not offered them either.
  delete params.capabilities.textDocument.diagnostic
  delete params.capabilities.workspace.fileOperations
  delete params.capabilities.general
  // It may know a type before it has loaded all, and forget it for a moment; so each window follows its status.
  params.capabilities.experimental = { ...params.capabilities.experimental, serverStatusNotification: true }
  const window = box.client(own ? { command: server, args: [] } : { args: ['--server-path', server] })
  window.handlers['workspace/configuration'] = () => [options]
  await window.initialize(params)
  window.open(LIB)
  await quiescent(window)
  await typedHover(window, LIB, 'side =', 'u32')
  return window
}

/** A private server gives requests up for its own window's edits, and that window asks again. */
const settled = (window, method, params) =>
  until(async () => {
    const response = await window.response(method, params)
    return response.error?.code !== -32801 && { result: response.result, error: response.error }
  })

t.test(
  'random edits in three windows: each is answered as by a private rust-analyzer',
  needs('rust-analyzer'),
  async (t) => {
    const box = await Sandbox.create(t, { files: WORKSPACE })
    const pairs = await Promise.all(
      [1, 2, 3].map(async () => [await open(box), await open(box, { own: true })]),
    )
    const step = fc.record({
      who: fc.nat(2),
      act: fc.nat(5),
      type: fc.constantFrom('u8', 'i16', 'u32', 'i64', 'usize'),
    })
    let compared = 0
    for (const { who, act, type } of fc.sample(fc.noBias(step), {
      seed: Number(process.env.SEED ?? 7),
      numRuns: 80,
    })) {
      for (const window of pairs[who]) {
        if (act === 0) window.type(LIB, '// 𝒳😀\r\n')
        else if (act < 3) window.replace(LIB, /1\w+;/.exec(window.text(LIB))[0], `1${type};`)
        else if (!window.text(SHAPES)) window.open(SHAPES)
        else if (act < 5) window.replace(SHAPES, /-> \w+/.exec(window.text(SHAPES))[0], `-> ${type}`)
        else {
          // Closing unsaved text at once leaves even a private server behind for a moment.
          if (window === pairs[who][1]) window.change(SHAPES, [{ text: WORKSPACE[SHAPES] }])
          window.close(SHAPES)
        }
      }
      const asks = (window) => [
        ['textDocument/hover', window.atWord(LIB, 'side =')],
        ['textDocument/hover', window.atWord(LIB, 'own')],
        ['textDocument/definition', window.atWord(LIB, 'side()')],
        ['textDocument/documentSymbol', window.at(LIB)],
      ]
      const compare = async ([shared, own]) => {
        const ours = await Promise.all(asks(shared).map((ask) => shared.request(...ask)))
        const theirs = await Promise.all(asks(own).map((ask) => settled(own, ...ask)))
        if (JSON.stringify(ours) !== JSON.stringify(theirs.map(({ result }) => result)))
          t.same(
            ours,
            theirs.map(({ result }) => result),
          )
        compared += ours.length
      }
      await Promise.all(pairs.map(compare))
    }
    t.equal(compared, 960)
    t.equal((await box.status()).instances.length, 1)
  },
)

t.test('diagnostics, code actions and renames follow each window', needs('rust-analyzer'), async (t) => {
  const box = await Sandbox.create(t, { files: WORKSPACE })
  const [left, right] = [await open(box), await open(box)]
  const errors = (window) => window.diagnostics(LIB).filter((message) => /expected/i.test(message))
  left.replace(LIB, 'own = 1u8', 'own: bool = 1u8')
  right.type(LIB, '// unsaved\n')
  await until(() => errors(left).length > 0)
  t.equal(left.publications(LIB).at(-1).version, left.version(LIB))

  const { position, textDocument } = right.atWord(LIB, 'own')
  const actions = await right.request('textDocument/codeAction', {
    textDocument,
    range: { start: position, end: position },
    context: { diagnostics: [] },
  })
  left.type(LIB, '\n')
  t.match(await left.hover(LIB, 'own'), 'bool')
  const { edit } = await right.request(
    'codeAction/resolve',
    actions.find(({ title }) => /explicit type/.test(title)),
  )
  t.match(edit.documentChanges, [
    { textDocument: { version: right.version(LIB) }, edits: [{ newText: /u8/ }] },
  ])

  const { documentChanges } = await left.request('textDocument/rename', {
    ...left.atWord(LIB, 'shapes'),
    newName: 'forms',
  })
  t.match(documentChanges, [{ textDocument: { version: left.version(LIB) } }, { kind: 'rename' }])
  t.notMatch(JSON.stringify(right.publications(LIB)), /expected bool/)
})

t.test(
  'a change on disk is seen, and a killed server comes back with unsaved text',
  needs('rust-analyzer'),
  async (t) => {
    const box = await Sandbox.create(t, { files: WORKSPACE })
    const window = await open(box)
    await quiescent(window)
    box.write({ [SHAPES]: WORKSPACE[SHAPES].replace('u32', 'i128') })
    t.ok(await typedHover(window, LIB, 'side =', 'i128'))
    window.replace(LIB, '1u8', '1i16')
    process.kill((await box.status()).instances[0].pid, 'SIGKILL')
    t.ok(await typedHover(window, LIB, 'own', 'i16'))
  },
)

t.test('input that would end rust-analyzer does not reach it', needs('rust-analyzer'), async (t) => {
  const box = await Sandbox.create(t, { files: WORKSPACE })
  const window = await open(box)
  const { pid } = (await box.status()).instances[0]
  const change = (text, start, end = start) =>
    window.notify('textDocument/didChange', {
      textDocument: { uri: window.uri(LIB), version: 1 },
      contentChanges: [{ text, range: { start, end } }],
    })
  change('// 😀\ud83d\n', { line: 0, character: 0 })
  change('x', { line: 0, character: 4 })
  change('', { line: 99, character: 9 }, { line: 98, character: 0 })
  change('', { line: -1, character: 0 })
  for (const method of [
    'textDocument/didSave',
    'window/workDoneProgress/cancel',
    'rust-analyzer/runFlycheck',
  ])
    window.notify(method, [1])
  for (const method of [
    'rust-analyzer/cancelFlycheck',
    'rust-analyzer/clearFlycheck',
    'experimental/abortRunTest',
  ])
    window.notify(method, { a: 1 })
  window.notify('workspace/didChangeConfiguration', {})
  await t.rejects(window.request('textDocument/hover', {}), { code: -32602 })
  t.equal((await box.status()).instances[0].pid, pid)
})

const EDITORS = ['vscode', 'neovim', 'helix', 'zed', 'eglot']

/** The names of all fields in a value, with how text is to be read. */
function shapes(value, path = '') {
  if (Array.isArray(value)) return value.flatMap((item) => shapes(item, path))
  if (typeof value !== 'object' || value === null)
    return /Format$|contents.kind$|command$/.test(path) ? [`${path}=${value}`] : [path]
  return Object.entries(value).flatMap(([key, item]) =>
    key === 'data' || item === null ? [] : shapes(item, `${path}.${key.includes(':') ? 'uri' : key}`),
  )
}

async function sample(window) {
  const { position, textDocument } = window.atWord(LIB, 'side()')
  const range = { start: position, end: { ...position, character: position.character + 6 } }
  const asks = {
    definition: {},
    documentSymbol: {},
    hover: {},
    codeLens: {},
    completion: {},
    signatureHelp: { position: { ...position, character: position.character + 5 } },
    codeAction: {
      range: { ...range, start: { ...position, character: position.character - 8 } },
      context: { diagnostics: [] },
    },
    rename: { newName: 'edge' },
  }
  const answers = {}
  for (const [name, more] of Object.entries(asks))
    answers[name] = (
      await settled(window, `textDocument/${name}`, { textDocument, position, ...more })
    ).result
  return answers
}

t.test(
  'editors join in either order, and each gets the shapes that its own server gives',
  needs('rust-analyzer'),
  async (t) => {
    const box = await Sandbox.create(t, { files: WORKSPACE })
    const own = {}
    for (const editor of EDITORS) own[editor] = await sample(await open(box, { own: true, editor }))
    for (const order of [EDITORS, EDITORS.toReversed()]) {
      for (const editor of order) {
        const shared = await sample(await open(box, { editor }))
        for (const name of ['definition', 'hover', 'codeLens', 'signatureHelp', 'rename'])
          t.same(shared[name], own[editor][name], `${editor}: ${name}`)
        const known = new Set(shapes(own[editor]))
        // Fields of LSP 3.15 and before, which a private server may leave to a later resolve.
        const eager =
          /^\.completion\.items\.(detail|documentation.*|insertTextFormat=1|filterText|deprecated)$/
        t.same(
          [...new Set(shapes(shared))].filter((shape) => !known.has(shape) && !eager.test(shape)),
          [],
          `${editor}: no other shapes`,
        )
        const names = ({ codeAction, documentSymbol }) => [
          codeAction.map(({ title }) => title),
          documentSymbol.map(({ name }) => name),
        ]
        t.same(names(shared), names(own[editor]), `${editor}: the same actions and symbols`)
      }
      await box.run(['stop'])
    }
  },
)

t.test(
  "typing in one window leaves another's answers whole, and then the traffic stops",
  needs('rust-analyzer'),
  async (t) => {
    const box = await Sandbox.create(t, { files: WORKSPACE })
    const [typist, asker] = [await open(box), await open(box)]
    for (const window of [typist, asker]) {
      const range = { start: { line: 0, character: 0 }, end: { line: 5, character: 0 } }
      const refetch = (method) => () => (
        window.ask(`textDocument/${method}`, { ...window.at(LIB), range }, () => {}),
        null
      )
      window.handlers['workspace/inlayHint/refresh'] = refetch('inlayHint')
      window.handlers['workspace/semanticTokens/refresh'] = refetch('semanticTokens/full')
    }
    let typing = true
    const typed = until(() => (typist.type(LIB, '// x\n'), !typing))
    const labels = new Set()
    for (let round = 0; round < 100; round++) {
      const { items } = await asker.request('textDocument/completion', asker.atWord(LIB, 'side()'))
      labels.add(items.map(({ filterText }) => filterText).join())
    }
    typing = false
    await typed
    t.same([...labels], ['side'])

    let last = { count: 0, time: 0 }
    const isQuiet = () => {
      const count = typist.received.length + asker.received.length
      if (count !== last.count) last = { count, time: Date.now() }
      return Date.now() - last.time > 3000
    }
    t.ok(await until(isQuiet))
  },
)

t.test(
  'the results of cargo check reach a window with other unsaved text',
  needs('rust-analyzer', 'cargo'),
  async (t) => {
    const box = await Sandbox.create(t, { files: WORKSPACE })
    const options = { ...QUICK, checkOnSave: true }
    const [saver, other] = [await open(box, { options }), await open(box, { options })]
    other.type(LIB, '// unsaved\n')
    saver.open(SHAPES)
    saver.type(SHAPES, 'compile_error!("seen by cargo");\n')
    box.write({ [SHAPES]: saver.text(SHAPES) })
    saver.notify('textDocument/didSave', saver.at(SHAPES))
    for (const window of [saver, other]) {
      t.ok(
        await until(() =>
          window
            .publications(SHAPES)
            .at(-1)
            ?.diagnostics.some(({ source }) => source === 'rustc'),
        ),
      )
    }
  },
)

t.test(
  "one window's text that crashes the server costs another no answer",
  needs('rust-analyzer', 'cargo'),
  async (t) => {
    const box = await Sandbox.create(t, { files: WORKSPACE })
    const [culprit, other] = [await rustWindow(box, { file: LIB }), await rustWindow(box, { file: LIB })]
    culprit.startPulling().type(LIB, `const DEEP: u8 = ${'('.repeat(60_000)}1${')'.repeat(60_000)};\n`)
    const answers = new Set()
    await until(async () => {
      culprit.ask('textDocument/hover', culprit.at(LIB), () => {})
      answers.add(await typeOf(other, LIB, 'side'))
      return /was split off, as the server crashed/.test((await box.run(['status'])).stdout)
    })
    answers.add(await typeOf(other, LIB, 'side'))
    t.same([[...answers], other.got('window/showMessage')], [['u32'], []])
  },
)
