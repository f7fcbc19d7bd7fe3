import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { realEditor } from '../../support/editor.js'
import { Sandbox } from '../../support/sandbox.js'

const EDITORS = ['helix', 'neovim', 'vscode']

/** How many servers a new daemon starts for these editors, each opened and closed in turn. */
async function loadsFor(box, editors) {
  const { starts } = box
  await box.startDaemon()
  for (const editor of editors) {
    const window = await box.window({ params: realEditor(editor), lspMux: { args: ['--rust'] } })
    await window.server()
    await window.request('shutdown')
  }
  await box.run(['stop'])
  return box.starts - starts
}

t.test('editors that have been seen in the last 30 days share one load, in any order', async (t) => {
  const box = await Sandbox.create(t)
  const file = join(box.stateFolder, 'editors.json')
  const unknown = await loadsFor(box, EDITORS)
  t.ok(unknown > 1)
  for (const order of [EDITORS, EDITORS.toReversed(), ['neovim', 'helix', 'vscode']])
    t.equal(await loadsFor(box, order), 1, order.join())

  const aged = JSON.parse(readFileSync(file, 'utf8')).map((each) => ({
    ...each,
    seenAt: each.seenAt - 31 * 86_400_000,
  }))
  for (const text of [JSON.stringify(aged), '[{"cut off', '[null]']) {
    box.write({ [file]: text })
    t.equal(await loadsFor(box, EDITORS), unknown)
  }
})
