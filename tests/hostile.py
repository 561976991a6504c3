"""Names that a page, a spreadsheet or a figure might take for instructions."""

HOSTILE_NAMES = ["<script>alert(1)</script>", "=CMD(1)", "{=SUM(1)}", "_$\\nonsense{$ & ü/#?", "http://localhost/x"]
