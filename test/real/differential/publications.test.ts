// What servers push: the whole sequence for a lone window, and cases that company could change.
import t from 'tap'
import { Sandbox } from '../../support/sandbox.js'
import { until } from '../../support/until.js'
import { plain } from './compare.js'
import { bothWays, serverTest, sharedBox } from './matrix.js'
import { CLANGD } from './servers/clangd.js'
import { GOPLS } from './servers/gopls.js'
import { BASH, JSON_SERVER } from './servers/others.js'
import { PYLSP } from './servers/python.js'
import { openWindow, startWindow } from './windows.js'

/** Makes an error, mends it, closes and opens the file, and makes it again. Returns all that was published. */
async function publications(box, server, isPrivate) {
  const window = await openWindow(box, server, 'neovim', { isPrivate })
  const { diagnostics, editor, file, folders } = window
  const { standing, error } = server
  const hasError = () => diagnostics.has(error.message)
  const text = window.text()
  await until(() => diagnostics.has(standing))
  window.goTo(error.site)
  await until(hasError)
  window.edit(text)
  await until(() => !hasError())
  const count = editor.publications(file).length
  editor.close(file)
  await until(() => editor.publications(file).length > count)
  window.open()
  await until(() => diagnostics.has(standing))
  window.goTo(error.site)
  await until(hasError)
  return editor.publications(file).map(({ version, diagnostics }) => [version, plain(diagnostics, folders)])
}

for (const server of [CLANGD, BASH, PYLSP]) {
  serverTest(
    t,
    server,
    'a lone window gets each publication of a private server, with its version',
    async (t) => {
      const own = await publications(await Sandbox.create(t, { files: server.files }), server, true)
      t.strictSame(await publications(await sharedBox(t, server), server, false), own)
      t.ok(own.length >= 6)
    },
  )
}

bothWays(t, GOPLS, 'a saved error stays when its file is closed', async (t, { box, open }) => {
  const window = await open('neovim')
  const { diagnostics, editor, file, server } = window
  window.goTo(server.error.site)
  await until(() => diagnostics.has(server.error.message))
  box.write({ [file]: window.text() })
  editor.notify('textDocument/didSave', window.document)
  editor.close(file)
  const other = 'util/util.go'
  window.open(other)
  window.edit(`${window.text(other)}var _ = barrier\n`, other)
  await until(() => diagnostics.has(/barrier/, other))
  t.ok(diagnostics.has(server.error.message, file))
})

const COMMENTED = { ...JSON_SERVER, files: { [JSON_SERVER.file]: '// why\n{ "twice": 1, "twice": 2 }\n' } }

bothWays(t, COMMENTED, 'one file is json in one window and jsonc in another', async (t, { open }) => {
  const windows = [await open('neovim', startWindow), await open('neovim', startWindow)]
  for (const [at, window] of windows.entries()) {
    window.server = { ...COMMENTED, languageId: ['json', 'jsonc'][at] }
    window.open()
    await until(() => window.diagnostics.has(/Duplicate/))
  }
  t.same(
    windows.map(({ diagnostics }) => diagnostics.history.some((message) => /Comments/.test(message))),
    [true, false],
  )
})

const REDEFINED = { ...CLANGD, files: { [CLANGD.file]: 'int twice = 1;\nint twice = 2;\n' } }

bothWays(t, REDEFINED, "Eglot beside VS Code has a redefinition's note", async (t, { open }) => {
  const windows = [await open('vscode'), await open('eglot')]
  await until(() => windows.every(({ diagnostics }) => diagnostics.has(/Redefinition/)))
  t.same(
    windows.map(({ diagnostics }) => diagnostics.of().map(({ message }) => message.split('\n')[0])),
    [["Redefinition of 'twice'"], ["Redefinition of 'twice'", 'Previous definition is here']],
  )
})
