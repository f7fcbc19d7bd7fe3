import t from 'tap'
import { realEditor } from '../support/editor.js'
import { devServer, needs, typedHover } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const SERVERS = [
  {
    args: ['clangd'],
    file: 'main.c',
    text: 'int value;\n',
    types: ['char', 'double'],
    error: 'int x = left_only;\n',
    pushes: true,
    options: needs('clangd'),
  },
  {
    args: [devServer('pyright-langserver'), '--stdio'],
    file: 'main.py',
    text: 'value: int\n',
    types: ['str', 'bytes'],
    error: 'left_only()\n',
  },
  {
    args: [devServer('typescript-language-server'), '--stdio'],
    file: 'main.ts',
    text: 'let value: int\n',
    types: ['string', 'boolean'],
    pushes: true,
    error: 'left_only()\n',
  },
]

for (const { args, file, text, types, error, pushes, options = {} } of SERVERS) {
  t.test(
    `${args[0].split('/').at(-1)} answers two windows from their own unsaved text`,
    options,
    async (t) => {
      const box = await Sandbox.create(t, { files: { [file]: text } })
      const windows = []
      for (const type of types) {
        const window = box.client({ args: ['--server-path', ...args] })
        window.handlers['workspace/configuration'] = ({ items }) => items.map(() => ({}))
        // These servers exit with the process that they are told of, so each window names its client.
        await window.initialize({ ...realEditor('helix'), processId: window.child.pid })
        window.open(file)
        window.replace(file, 'int', type)
        await typedHover(window, file, 'value', type)
        windows.push(window)
      }
      const [left, right] = windows
      for (let round = 0; round < 3; round++)
        t.match(await Promise.all(windows.map((window) => window.hover(file, 'value'))), types)
      // Until it has pushed, a server is shared freely.
      await until(() => windows.some((window) => window.publications(file).length > 0))
      left.type(file, error)
      right.type(file, error.replace('left', 'right'))
      await until(
        () => /left_only/.test(left.diagnostics(file)) && /right_only/.test(right.diagnostics(file)),
      )
      t.notMatch(JSON.stringify(left.publications(file)), 'right_only')
      t.notMatch(JSON.stringify(right.publications(file)), 'left_only')
      const { instances } = await box.status()
      t.equal(instances.length, pushes ? 2 : 1)
      left.child.kill('SIGKILL')
      t.match(await right.hover(file, 'value'), types[1])
      t.match((await box.status()).instances.at(-1), { pid: instances.at(-1).pid })
    },
  )
}
