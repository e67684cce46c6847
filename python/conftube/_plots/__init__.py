"""Pictures. matplotlib and plotly load only when one is drawn."""
