"""What a campaign says with no cluster model: path loss, delay spread and fading."""
