import t from 'tap'
import { unmark } from '../../../src/analysis/capabilities/plain-text.js'

t.test("plain text keeps all that a comment's author wrote", async (t) => {
  for (const [value, text = value] of [
    ['Array<T> has __proto__, and 2 * 3 * 4.'],
    ['# Fields\n\n- one\n- two\n\n1. first'],
    ['See [a map](https://example.com/map).'],
    ['See [Point](file:///work/main.ts#3).', 'See Point.'],
    ['[https://example.com/a\\_b](https://example.com/a_b)', 'https://example.com/a_b'],
    ['\\*\\*both\\*\\* &lt;T&gt;  \n&nbsp;&nbsp;`a\\_b`', '**both** <T>\n  `a\\_b`'],
    ["```c\nchar c = '\\\\';\n---\n```\n---\nText.", "char c = '\\\\';\n---\n\nText."],
    ['````md\n```\ninner\n```\n````', '```\ninner\n```'],
    ['*@deprecated* — old', '@deprecated — old'],
  ]) {
    const content = { kind: 'markdown', value }
    unmark(content)
    t.same(content, { kind: 'plaintext', value: text })
  }
})
