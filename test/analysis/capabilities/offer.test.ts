import fc from 'fast-check'
import t from 'tap'
import { Window } from '../../../src/analysis/endpoints/window.js'
import { habitsOf } from '../../../src/analysis/habits/index.js'
import { lossesOf, offerFor } from '../../../src/analysis/instance/offers.js'
import { realEditor } from '../../support/editor.js'
import { holds } from '../../support/property.js'
import { Simulation } from '../../support/simulation.js'

const EDITORS = ['vscode', 'neovim', 'neovim-0.7', 'helix', 'zed', 'eglot']
const PLAIN = {
  capabilities: {
    textDocument: { hover: { contentFormat: ['markdown'] }, definition: { linkSupport: true } },
  },
}
const windowOf = (editor) =>
  new Window(1, undefined, '0', typeof editor === 'string' ? realEditor(editor) : editor)
const losses = (editor, habits, offer) => lossesOf(windowOf(editor).features, offer, habits)

t.test("a server is offered the first window's own words, and what it does not mention", async (t) => {
  const params = realEditor('neovim')
  params.capabilities.textDocument.completion.editsNearCursor = true
  params.capabilities.offsetEncoding = ['utf-8', 'utf-16']
  const sim = new Simulation()
  sim.window([], params)
  const [{ params: got }] = sim.serverGot('initialize')
  const { textDocument, workspace, general, offsetEncoding, experimental } = got.capabilities
  for (const feature of ['completion', 'codeAction', 'semanticTokens', 'formatting'])
    t.strictSame(textDocument[feature], params.capabilities.textDocument[feature])
  t.same(got.clientInfo, params.clientInfo)
  t.same([general.positionEncodings, offsetEncoding], [['utf-16'], ['utf-16']])
  t.match(
    [textDocument.diagnostic, workspace.fileOperations],
    [{ dynamicRegistration: true }, { willRename: true }],
  )
  t.strictSame(experimental, { serverStatusNotification: true }, 'flags go with their feature')
})

t.test('a plain client and any editor join each other on rust-analyzer', async (t) => {
  const habits = habitsOf('rust-analyzer')
  const explorer = realEditor('vscode')
  explorer.capabilities.experimental.testExplorer = true
  for (const plain of [
    PLAIN,
    { capabilities: {} },
    { capabilities: { textDocument: { hover: {}, definition: {} }, workspace: { configuration: false } } },
  ]) {
    for (const editor of [...EDITORS, explorer])
      t.same(losses(editor, habits, offerFor(windowOf(plain), habits)), [])
  }
  for (const editor of EDITORS.slice(0, -1))
    t.same(losses(PLAIN, habits, offerFor(windowOf(editor), habits)), [], editor)
})

t.test('an editor joins a plain client on any server, unless it has private capabilities', async (t) => {
  const habits = habitsOf('other')
  const offer = offerFor(windowOf(PLAIN), habits)
  for (const editor of ['vscode', 'neovim', 'helix', 'eglot'])
    t.same(losses(editor, habits, offer), [], editor)
  t.same(losses({ capabilities: { experimental: { own: true } } }, habits, offer), ['experimental.own'])
})

t.test('what a user would miss is a loss', async (t) => {
  const habits = habitsOf('rust-analyzer')
  const after = (first, second) => losses(second, habits, offerFor(windowOf(first), habits)).join()
  t.match(after('eglot', 'neovim'), /snippetSupport.*additionalTextEdits.*markdown|markdown.*snippetSupport/)
  t.match(after('neovim', 'vscode'), /codeActionGroup.*augmentsSyntaxTokens/)
  t.match(after('vscode', 'neovim'), /properties documentation/, 'Neovim would never fetch it')
})

t.test('in any order, a merged offer serves its window and all before it', async (t) => {
  const property = fc.property(
    fc.constantFrom('rust-analyzer', 'other'),
    fc.shuffledSubarray([...EDITORS, PLAIN], { minLength: 1 }),
    (name, order) => {
      const habits = habitsOf(name)
      let offer
      for (const [at, editor] of order.entries()) {
        if (!offer || losses(editor, habits, offer).length > 0)
          offer = offerFor(windowOf(editor), habits, offer)
        const lost = order.slice(0, at + 1).flatMap((each) => losses(each, habits, offer))
        if (lost.length > 0) throw new Error(lost.join())
      }
    },
  )
  holds(t, property, 150)
})

t.test('a window that cannot follow a registration finds the feature in its initialize result', async (t) => {
  const sim = new Simulation()
  const vscode = sim.window()
  const registrations = [
    { id: 'f', method: 'textDocument/formatting', registerOptions: { documentSelector: [] } },
    { id: 'r', method: 'workspace/willRenameFiles', registerOptions: { filters: [1] } },
  ]
  sim.after(500, () => sim.server.ask('client/registerCapability', { registrations }))
  const eglot = sim.window([], realEditor('eglot'))
  t.match(eglot.result.capabilities, {
    documentFormattingProvider: true,
    workspace: { fileOperations: { willRename: { filters: [] } } },
  })
  t.same(
    [vscode, eglot].map((window) => window.got('client/registerCapability').length),
    [1, 0],
  )
  t.notOk(sim.window().result.capabilities.documentFormattingProvider)
})
